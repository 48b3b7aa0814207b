-- The price centre's results are a dataset like any other. Its state is archived as parts of each day's batch.

CREATE TABLE market.centre_prices (
    batch_id bigint, line integer, PRIMARY KEY (batch_id, line),
    secid text NOT NULL,
    method integer,
    price numeric,
    low numeric,
    high numeric,
    z_spread_bp numeric,
    refusal text,
    working text
);
CALL store.make_append_only('market.centre_prices');

CREATE VIEW fairnav.price_centre AS
SELECT d.key::date AS date, p.secid, p.method, p.price, p.low, p.high, p.z_spread_bp, p.refusal, p.working::jsonb
FROM (SELECT DISTINCT ON (key) key, batch_id FROM store.download WHERE dataset = 'centre_prices' ORDER BY key, id DESC) AS d
JOIN market.centre_prices AS p USING (batch_id);
