-- Which download serves a date, what each valuation read, and what follows from the two: whether a NAV is stale.
-- docs/history.md gives the rules in words.

--------------------------------------------------------------------------------------------------------------------
-- Downloads
--------------------------------------------------------------------------------------------------------------------

ALTER TABLE store.download
    -- With `is_correction`, it replaces all earlier downloads for the valuation dates from this one on. Without,
    -- it was fetched because the stored series was too short for this date. Empty for a routine download.
    ADD serves_from date,
    ADD is_correction boolean NOT NULL DEFAULT false,
    -- The first valuation date for which it may have displaced another batch. It only keeps the views quick.
    ADD affects_from date;

ALTER TABLE store.download DISABLE TRIGGER append_only;
UPDATE store.download SET is_correction = true, serves_from = lower(refreshed), affects_from = lower(refreshed)
WHERE refreshed IS NOT NULL
  -- A series that had only grown corrected nothing.
  AND (dataset NOT IN ('ruonia', 'key_rate') OR EXISTS (
      WITH rate AS (
          SELECT batch_id, day, rate_pct FROM market.ruonia UNION ALL SELECT batch_id, day, rate_pct FROM market.key_rate)
      SELECT day, rate_pct FROM rate JOIN store.download AS earlier USING (batch_id)
      WHERE (earlier.dataset, earlier.key) = (download.dataset, download.key) AND earlier.id < download.id
      EXCEPT SELECT day, rate_pct FROM rate WHERE batch_id = download.batch_id));
UPDATE store.download AS d
SET is_correction = true, serves_from = '0001-01-01',
    affects_from = (
        SELECT d.key::date FROM store.batch AS b WHERE (b.dataset, b.key) = (d.dataset, d.key) AND b.id <> d.batch_id LIMIT 1)
WHERE dataset IN (
    'bond_results', 'share_results', 'bond_quotes', 'share_quotes', 'bond_trades', 'indices', 'curve', 'exchange_rates',
    'centre_prices');
-- Of these the latest download used to serve. Each now serves from the first date that read it.
UPDATE store.download AS d SET serves_from = first_read.date
FROM (
    SELECT batch_id, min(v.date) AS date
    FROM store.version AS v JOIN store.input_set AS s ON s.digest = v.input_set, unnest(s.batch_ids) AS batch_id
    GROUP BY batch_id) AS first_read
WHERE d.batch_id = first_read.batch_id AND NOT d.is_correction
  AND d.dataset IN ('calendar', 'ruonia', 'key_rate', 'bank_rates', 'treasury_yields');
ALTER TABLE store.download ENABLE TRIGGER append_only;
CREATE INDEX ON store.download (id, affects_from) WHERE affects_from IS NOT NULL;

-- The one rule of time. It runs with its owner's rights, so that a reader of the views needs none on the tables.
CREATE FUNCTION store.serving_download(dataset text, key text, day date) RETURNS SETOF store.download
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog ROWS 1 AS $$
    SELECT * FROM store.download AS d
    WHERE (d.dataset, d.key) = ($1, $2)
      AND d.id >= coalesce((
          SELECT max(c.id) FROM store.download AS c
          WHERE (c.dataset, c.key) = ($1, $2) AND c.is_correction AND c.serves_from <= day), 0)
    ORDER BY
        -- If all have expired, the latest stands until the source is asked again.
        CASE WHEN d.good_until < day THEN -d.id END NULLS FIRST,
        -- A series that was fetched again to reach this date, or the nearest date before it.
        CASE WHEN NOT d.is_correction AND d.serves_from <= day THEN (d.serves_from, d.id) END DESC NULLS LAST,
        -- Otherwise the first, so that a rerun reads what the first run read.
        d.id
    LIMIT 1
$$;

--------------------------------------------------------------------------------------------------------------------
-- What was read
--------------------------------------------------------------------------------------------------------------------

-- A row for each successful valuation, also one that added no version, and for each day of the price centre.
CREATE TABLE store.reading (
    id bigserial PRIMARY KEY,
    fund text NOT NULL,                         -- empty for the price centre
    date date NOT NULL,
    version_id bigint REFERENCES store.version,
    input_set text NOT NULL REFERENCES store.input_set,
    lacked jsonb NOT NULL DEFAULT '[]',         -- [[dataset, key], ...]: asked for, and done without
    last_download_id bigint NOT NULL,           -- it took account of all the downloads up to this one
    last_outcome_id bigint NOT NULL DEFAULT 0,  -- and of the fund's outcomes up to this one
    earlier_versions bigint[] NOT NULL DEFAULT '{}',
    navs_from date,                             -- the fee reserve read the NAVs from this date on
    rests_on_navs_from date,                    -- the same, through the reserves of those NAVs too
    centre_day date,                            -- the day of the price centre that a fund read
    centre_from date,                           -- the price centre read its own days from this date on
    book jsonb                                  -- see pipeline/records/book_reading.py; empty if 0.1.0 made it
);
CREATE INDEX ON store.reading (fund, date, id);
CREATE INDEX ON store.reading (version_id);

-- SQL cannot see the book. A command that can adds a row here when what differs is not what the last row says.
CREATE TABLE store.book_comparison (
    id bigserial PRIMARY KEY,
    reading_id bigint NOT NULL REFERENCES store.reading,
    at timestamptz NOT NULL DEFAULT clock_timestamp(),
    differences text[] NOT NULL
);
CREATE INDEX ON store.book_comparison (reading_id, id);

-- Where each fund was found, and what it said of itself. A row is added when any of that changes.
CREATE TABLE store.fund_seen (
    id bigserial PRIMARY KEY,
    fund text NOT NULL,
    at timestamptz NOT NULL DEFAULT clock_timestamp(),
    folder text NOT NULL,  -- the fund's name at the time
    book text,             -- the book's path
    identity text,         -- `id` in fund.toml
    name text NOT NULL,
    first_day date,
    last_day date
);

-- The working days of a year, as a command last saw them.
CREATE TABLE store.calendar_seen (
    id bigserial PRIMARY KEY,
    year integer NOT NULL,
    working_days date[] NOT NULL
);

ALTER TABLE store.outcome ADD withdrawal_reason text;
CREATE INDEX ON store.outcome (version_id) WHERE withdrawal_reason IS NOT NULL;

-- A fund's history follows its folder to a new name. That column alone may change.
CALL store.make_append_only('store.book_comparison', 'store.calendar_seen');
DROP TRIGGER append_only ON store.version;
DROP TRIGGER append_only ON store.outcome;
DO $$
DECLARE
    named regclass;
BEGIN
    FOREACH named IN ARRAY '{store.version, store.outcome, store.reading, store.fund_seen}'::regclass[] LOOP
        EXECUTE format(
            'CREATE TRIGGER append_only BEFORE UPDATE OF %s OR DELETE OR TRUNCATE ON %s '
            'FOR EACH STATEMENT EXECUTE FUNCTION store.refuse_change()',
            (SELECT string_agg(quote_ident(attname), ', ') FROM pg_attribute
             WHERE attrelid = named AND attnum > 0 AND NOT attisdropped AND attname <> 'fund'),
            named);
    END LOOP;
END $$;

CREATE INDEX download_by_time ON store.download (fetched_at, id);
CREATE INDEX download_refreshed ON store.download (id) WHERE refreshed IS NOT NULL;
INSERT INTO store.reading (
    fund, date, version_id, input_set, last_download_id, last_outcome_id, earlier_versions, navs_from,
    rests_on_navs_from, centre_day)
SELECT v.fund, v.date, v.id, v.input_set,
    -- Its last run saw what had been fetched by then, save terms that were refreshed for earlier dates alone.
    least(
        coalesce((
            SELECT id FROM store.download WHERE fetched_at <= last_run.at ORDER BY fetched_at DESC, id DESC LIMIT 1), 0),
        (SELECT min(d.id) - 1 FROM store.download AS d JOIN store.batch AS b USING (dataset, key)
         WHERE d.dataset IN ('cards', 'schedules') AND d.refreshed IS NOT NULL AND upper(d.refreshed) <= v.date
           AND b.id = ANY (s.batch_ids) AND b.id <> d.batch_id)),
    last_run.id,
    -- A rerun that added no version read the NAVs of its own time.
    CASE WHEN v.navs_from IS NULL THEN '{}' ELSE ARRAY(
        SELECT DISTINCT ON (o.date) o.version_id FROM store.outcome AS o
        WHERE o.fund = v.fund AND o.date >= v.navs_from AND o.date < v.date AND o.id < last_run.id AND o.version_id IS NOT NULL
        ORDER BY o.date, o.id DESC) END,
    v.navs_from, v.navs_from,
    (SELECT max(b.key)::date FROM store.batch AS b WHERE b.dataset = 'centre_prices' AND b.id = ANY (s.batch_ids))
FROM store.version AS v
JOIN store.input_set AS s ON s.digest = v.input_set
CROSS JOIN LATERAL (
    SELECT max(id) AS id, max(at) AS at FROM store.outcome
    WHERE (fund, date, version_id) = (v.fund, v.date, v.id)) AS last_run
ORDER BY v.id;
DROP INDEX store.download_by_time, store.download_refreshed;
ALTER TABLE store.download DROP refreshed;

-- Each stored day of the price centre read the earlier days that were there when it last ran.
CREATE TEMPORARY TABLE centre_run ON COMMIT DROP AS
SELECT run.key::date AS date, run.id, 'centre run ' || run.id AS digest, ARRAY(
    SELECT DISTINCT ON (key) batch_id FROM store.download
    WHERE dataset = 'centre_prices' AND key < run.key AND id < run.id ORDER BY key, id DESC) AS batch_ids
FROM (SELECT key, max(id) AS id FROM store.download WHERE dataset = 'centre_prices' GROUP BY key) AS run;
INSERT INTO store.input_set SELECT digest, batch_ids FROM centre_run;
INSERT INTO store.reading (fund, date, input_set, last_download_id, centre_from)
SELECT '', date, digest, id, '0001-01-01' FROM centre_run;

INSERT INTO store.fund_seen (fund, folder, name)
SELECT DISTINCT ON (fund) fund, fund, CASE WHEN fund_name = fund THEN '' ELSE fund_name END
FROM store.version ORDER BY fund, id DESC;

--------------------------------------------------------------------------------------------------------------------
-- What stands, and what is stale
--------------------------------------------------------------------------------------------------------------------

CREATE OR REPLACE VIEW store.current_version AS
SELECT * FROM store.version AS v
WHERE NOT EXISTS (SELECT FROM store.version AS later WHERE (later.fund, later.date) = (v.fund, v.date) AND later.version > v.version)
  AND NOT EXISTS (SELECT FROM store.outcome AS o WHERE o.version_id = v.id AND o.withdrawal_reason IS NOT NULL);

CREATE VIEW store.last_outcome AS
SELECT DISTINCT ON (fund, date) *, jsonb_array_length(failures) > 0 AS has_failed
FROM store.outcome ORDER BY fund, date, id DESC;

CREATE VIEW store.current_reading AS
SELECT * FROM store.reading AS r
WHERE NOT EXISTS (SELECT FROM store.reading AS later WHERE (later.fund, later.date) = (r.fund, r.date) AND later.id > r.id)
  AND NOT EXISTS (SELECT FROM store.outcome AS o WHERE o.version_id = r.version_id AND o.withdrawal_reason IS NOT NULL);

CREATE VIEW store.last_book_comparison AS
SELECT * FROM store.book_comparison AS c
WHERE NOT EXISTS (SELECT FROM store.book_comparison AS later WHERE later.reading_id = c.reading_id AND later.id > c.id);

CREATE VIEW store.last_fund_seen AS SELECT DISTINCT ON (fund) * FROM store.fund_seen ORDER BY fund, id DESC;

CREATE FUNCTION store.describe(dataset text, key text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT replace(dataset, '_', ' ') || CASE WHEN key = 'all' THEN '' ELSE ' for ' || key END
$$;

-- Each download or part of the book that was read and now differs.
CREATE VIEW store.changed_data AS
SELECT r.fund, r.date, 'a later download of ' || store.describe(d.dataset, d.key) AS cause, d.fetched_at AS changed_at,
    CASE WHEN d.key LIKE '____-__-__' AND d.dataset NOT IN ('cards', 'schedules') THEN d.key::date END AS changed_date
FROM store.current_reading AS r
CROSS JOIN LATERAL (
    SELECT dataset, key, max(fetched_at) AS fetched_at FROM store.download
    WHERE id > r.last_download_id AND affects_from <= r.date GROUP BY dataset, key) AS d
WHERE (
    SELECT bool_or(b.id <> (SELECT batch_id FROM store.serving_download(d.dataset, d.key, r.date)))
    FROM store.batch AS b JOIN store.input_set AS s ON s.digest = r.input_set
    WHERE (b.dataset, b.key) = (d.dataset, d.key) AND b.id = ANY (s.batch_ids))
UNION ALL
SELECT r.fund, r.date, 'the arrival of ' || store.describe(wanted ->> 0, wanted ->> 1), d.fetched_at, NULL
FROM store.current_reading AS r
CROSS JOIN jsonb_array_elements(r.lacked) AS wanted
CROSS JOIN LATERAL (
    SELECT fetched_at FROM store.download
    WHERE (dataset, key) = (wanted ->> 0, wanted ->> 1) AND id > r.last_download_id ORDER BY id LIMIT 1) AS d
WHERE r.lacked <> '[]'
UNION ALL
SELECT r.fund, r.date, difference, c.at, NULL
FROM store.current_reading AS r JOIN store.last_book_comparison AS c ON c.reading_id = r.id
CROSS JOIN unnest(c.differences) AS difference;

-- Each day of the price centre starts from the state of the day before, so all from this one on are stale.
CREATE VIEW store.first_stale_centre_day AS
SELECT min(date) AS date FROM (
    SELECT date FROM store.changed_data WHERE fund = ''
    UNION ALL
    SELECT r.date FROM store.current_reading AS r JOIN store.input_set AS s ON s.digest = r.input_set
    WHERE r.fund = '' AND EXISTS (
        SELECT FROM store.download AS d
        WHERE d.dataset = 'centre_prices' AND d.id > r.last_download_id
          AND d.key >= to_char(r.centre_from, 'YYYY-MM-DD') AND d.key < to_char(r.date, 'YYYY-MM-DD')
          AND (SELECT batch_id FROM store.serving_download(d.dataset, d.key, r.date)) <> ALL (s.batch_ids))
) AS stale;

-- Each input that a fund's current valuation read and that now differs.
CREATE VIEW store.changed_input AS
SELECT fund, date, cause, changed_at, changed_date, NULL::integer AS changed_version
FROM store.changed_data WHERE fund <> ''
UNION ALL
SELECT fund, date, 'a change in the inputs of the price centre', now(), NULL, NULL
FROM store.current_reading WHERE centre_day >= (SELECT date FROM store.first_stale_centre_day)
UNION ALL
SELECT r.fund, r.date, 'a change in the NAV of ' || o.date || ', which the fee reserve counts', o.at, o.date, standing.version
FROM store.current_reading AS r
CROSS JOIN LATERAL (
    SELECT date, max(at) AS at FROM store.outcome
    WHERE fund = r.fund AND date >= r.navs_from AND date < r.date AND id > r.last_outcome_id GROUP BY date) AS o
LEFT JOIN LATERAL (
    SELECT nav, version FROM store.current_version WHERE (fund, date) = (r.fund, o.date) LIMIT 1) AS standing ON true
WHERE r.navs_from IS NOT NULL AND standing.nav IS DISTINCT FROM (
    SELECT nav FROM store.version WHERE (fund, date) = (r.fund, o.date) AND id = ANY (r.earlier_versions));

-- The current NAVs that a fee reserve cannot rely on.
CREATE VIEW store.doubtful_nav AS
SELECT fund, date, bool_or(has_failed) AS has_failed, max(since) AS since FROM (
    SELECT fund, date, false AS has_failed, changed_at AS since FROM store.changed_input
    UNION ALL
    SELECT fund, date, true, at FROM store.last_outcome JOIN store.current_version USING (fund, date) WHERE has_failed
) AS doubts GROUP BY fund, date;

CREATE VIEW store.stale_cause AS
SELECT * FROM store.changed_input
UNION ALL
(SELECT DISTINCT ON (r.fund, r.date, d.has_failed) r.fund, r.date,
    'the fee reserve rests on the NAV of ' || d.date || CASE WHEN d.has_failed THEN ', whose last run failed' ELSE ', which is stale' END,
    d.since, d.date, NULL
FROM store.doubtful_nav AS d
JOIN store.current_reading AS r ON r.fund = d.fund AND r.date > d.date AND r.rests_on_navs_from <= d.date
ORDER BY r.fund, r.date, d.has_failed, d.date);

CREATE VIEW store.stale_date AS
SELECT fund, date, array_agg(cause ORDER BY cause) AS causes FROM store.stale_cause GROUP BY fund, date;

--------------------------------------------------------------------------------------------------------------------
-- The public views
--------------------------------------------------------------------------------------------------------------------

CREATE OR REPLACE VIEW fairnav.stale AS
SELECT v.fund, v.date, v.version, s.changed_date AS restated_date, s.changed_version AS restated_version,
    s.changed_at AS marked_at, s.cause
FROM store.stale_cause AS s JOIN store.current_version AS v USING (fund, date);

CREATE OR REPLACE VIEW fairnav.nav_versions AS
SELECT v.fund, v.date, v.version, v.assets, v.liabilities, v.nav, v.units, v.unit_price, v.currency,
    v.average_annual_nav, v.fund_name, v.rulebook, v.statement_date, v.without_quotes, v.reason, v.release, v.published_at,
    c.id IS NOT NULL AS is_current,
    c.id IS NOT NULL AND s.date IS NOT NULL AS is_stale,
    c.id IS NOT NULL AND (
        SELECT jsonb_array_length(failures) > 0 FROM store.outcome
        WHERE (fund, date) = (v.fund, v.date) ORDER BY id DESC LIMIT 1) AS last_run_failed
FROM store.version AS v
LEFT JOIN store.current_version AS c ON c.id = v.id
LEFT JOIN store.stale_date AS s ON (s.fund, s.date) = (v.fund, v.date);

CREATE OR REPLACE VIEW fairnav.nav AS SELECT * FROM fairnav.nav_versions WHERE is_current;

CREATE VIEW fairnav.status AS
SELECT o.fund, o.date,
    CASE WHEN o.has_failed THEN 'failed' WHEN o.withdrawal_reason IS NOT NULL THEN 'withdrawn'
         WHEN s.date IS NOT NULL THEN 'stale' ELSE 'clear' END AS status,
    v.version, v.nav, v.unit_price, 0 AS open_exceptions,
    CASE WHEN o.has_failed THEN (
        SELECT string_agg(concat_ws(': ', nullif(f ->> 0, ''), f ->> 1), '; ' ORDER BY number)
            || coalesce(' (and ' || nullif(greatest(jsonb_array_length(o.failures) - 3, 0), 0) || ' more)', '')
        FROM jsonb_array_elements(o.failures) WITH ORDINALITY AS failure (f, number) WHERE number <= 3)
    ELSE coalesce(o.withdrawal_reason, array_to_string(s.causes, '; ')) END AS cause
FROM store.last_outcome AS o
LEFT JOIN store.current_version AS v ON (v.fund, v.date) = (o.fund, o.date)
LEFT JOIN store.stale_date AS s ON (s.fund, s.date) = (o.fund, o.date)
UNION ALL
SELECT f.fund, day, 'missing', NULL, NULL, NULL, 0, 'it has not been run'
FROM store.last_fund_seen AS f
CROSS JOIN (SELECT DISTINCT ON (year) working_days FROM store.calendar_seen ORDER BY year, id DESC) AS calendar
CROSS JOIN unnest(calendar.working_days) AS day
WHERE day >= coalesce(f.first_day, (SELECT min(date) FROM store.outcome WHERE fund = f.fund))
  AND day <= least(f.last_day, (now() AT TIME ZONE 'Europe/Moscow')::date - 1)
  AND NOT EXISTS (SELECT FROM store.outcome AS o WHERE (o.fund, o.date) = (f.fund, day));
