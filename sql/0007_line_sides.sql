-- Each line states its side of the balance, so that one kind of holding can be an asset or a liability.

ALTER TABLE store.position ADD is_liability boolean;

-- The lines of release 0.1.0 have no side of their own: there, the kind fixed it.
CREATE OR REPLACE VIEW fairnav.position_versions AS
SELECT v.fund, v.date, v.version, p.line, p.kind, p.id, p.quantity, left(p.type, 1)::integer AS level, p.type, p.price,
    p.accrued, p.value, p.currency, p.local_value, p.exchange_rate, p.face, p.secid, p.isin, p.name,
    coalesce(p.is_liability, p.kind IN ('payable', 'reserve')) AS is_liability
FROM store.version AS v JOIN store.position AS p ON p.version_id = v.id;

CREATE OR REPLACE VIEW fairnav.positions AS
SELECT p.* FROM fairnav.position_versions AS p JOIN store.current_version USING (fund, date, version);
