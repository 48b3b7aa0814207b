-- The public views, described in docs/warehouse.md. A later migration may add columns at the end, and no more.

CREATE SCHEMA fairnav;

CREATE VIEW fairnav.stale AS
SELECT v.fund, v.date, v.version, cause.date AS restated_date, cause.version AS restated_version, m.marked_at
FROM store.stale_mark AS m
JOIN store.current_version AS v ON v.id = m.version_id
JOIN store.version AS cause ON cause.id = m.cause_version_id
WHERE NOT EXISTS (
    SELECT FROM store.outcome AS o WHERE (o.fund, o.date, o.version_id) = (v.fund, v.date, v.id) AND o.at > m.marked_at);

CREATE VIEW fairnav.nav_versions AS
SELECT v.fund, v.date, v.version, v.assets, v.liabilities, v.nav, v.units, v.unit_price, v.currency,
    v.average_annual_nav, v.fund_name, v.rulebook, v.statement_date, v.without_quotes, v.reason, v.release, v.published_at,
    EXISTS (SELECT FROM store.current_version AS c WHERE c.id = v.id) AS is_current,
    EXISTS (SELECT FROM fairnav.stale AS s WHERE (s.fund, s.date, s.version) = (v.fund, v.date, v.version)) AS is_stale
FROM store.version AS v;

CREATE VIEW fairnav.nav AS SELECT * FROM fairnav.nav_versions WHERE is_current;

CREATE VIEW fairnav.position_versions AS
SELECT v.fund, v.date, v.version, p.line, p.kind, p.id, p.quantity, left(p.type, 1)::integer AS level, p.type, p.price,
    p.accrued, p.value, p.currency, p.local_value, p.exchange_rate, p.face, p.secid, p.isin, p.name
FROM store.version AS v JOIN store.position AS p ON p.version_id = v.id;

CREATE VIEW fairnav.positions AS
SELECT p.* FROM fairnav.position_versions AS p JOIN store.current_version USING (fund, date, version);

CREATE VIEW fairnav.trail AS
SELECT v.fund, v.date, v.version, p.line, p.kind, p.id, a.number AS step_number, a.attempt ->> 'step' AS step,
    a.attempt ->> 'clause' AS clause, a.attempt ->> 'verdict' AS verdict, a.attempt ->> 'reason' AS reason,
    (a.attempt -> 'facts')::jsonb AS facts, (a.attempt -> 'flows')::jsonb AS flows,
    (a.attempt -> 'assumptions')::jsonb AS assumptions, (a.attempt -> 'warnings')::jsonb AS warnings
FROM store.version AS v
JOIN store.position AS p ON p.version_id = v.id
JOIN store.trail AS t ON t.digest = p.trail
CROSS JOIN json_array_elements(t.attempts) WITH ORDINALITY AS a (attempt, number);

CREATE VIEW fairnav.failures AS
SELECT o.fund, o.date, f ->> 0 AS holding, f ->> 1 AS cause, f ->> 2 AS remedy, o.at AS failed_at
FROM (SELECT DISTINCT ON (fund, date) * FROM store.outcome ORDER BY fund, date, id DESC) AS o
CROSS JOIN jsonb_array_elements(o.failures) AS f;

CREATE VIEW fairnav.market_inputs AS
SELECT v.fund, v.date, v.version, b.dataset, b.key, b.id AS batch_id, b.stored_at, r ->> 0 AS request, r ->> 1 AS sha256
FROM store.version AS v
JOIN store.input_set AS s ON s.digest = v.input_set
JOIN store.batch AS b ON b.id = ANY (s.batch_ids)
CROSS JOIN jsonb_array_elements(b.replies) AS r;

CREATE VIEW fairnav.book_inputs AS
SELECT v.fund, v.date, v.version, f.key AS file, f.value AS sha256
FROM store.version AS v CROSS JOIN jsonb_each_text(v.book_files) AS f;

CREATE VIEW fairnav.checks AS
SELECT b.dataset, b.key, b.id AS batch_id, b.stored_at, b.accepted, b.row_count, c ->> 0 AS name, c ->> 1 AS severity,
    (c ->> 2)::integer = 0 AS passed, (c ->> 2)::integer AS failed_rows, c -> 3 AS subjects
FROM store.batch AS b CROSS JOIN jsonb_array_elements(b.checks) AS c;

CREATE VIEW store.current_analysis AS
SELECT DISTINCT ON (rulebook, date) * FROM store.analysis ORDER BY rulebook, date, id DESC;

CREATE VIEW fairnav.spreads AS
SELECT a.rulebook, a.date, s."group" AS rating_group, s.min_bp, s.median_bp, s.max_bp
FROM store.current_analysis AS a
CROSS JOIN jsonb_to_recordset(a.content -> 'spreads') AS s ("group" text, min_bp numeric, median_bp numeric, max_bp numeric);

CREATE VIEW fairnav.inflation AS
SELECT a.rulebook, a.date, i.*
FROM store.current_analysis AS a
CROSS JOIN jsonb_to_recordset(a.content -> 'inflation') AS i (from_year integer, to_year integer, rate_pct numeric, linker text);

CREATE VIEW fairnav.curve AS
SELECT a.date, c.*
FROM (SELECT DISTINCT ON (date) * FROM store.analysis ORDER BY date, id DESC) AS a
CROSS JOIN jsonb_to_recordset(a.content -> 'curve') AS c (term_years numeric, rate_pct numeric);
