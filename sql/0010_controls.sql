-- What the controls find in each version, who has accepted it, and who has approved the version.
-- docs/controls.md gives the rules in words.

ALTER TABLE store.version ADD run_by text;
-- For the board and the scheduled runs, which ask about all funds on a few dates.
CREATE INDEX ON store.outcome (date);
CREATE INDEX ON store.fund_seen (fund, id);

-- A rerun that adds no version runs the controls too. It adds a row here if they find something else.
CREATE TABLE store.control_run (
    id bigserial PRIMARY KEY,
    version_id bigint NOT NULL REFERENCES store.version,
    at timestamptz NOT NULL DEFAULT clock_timestamp(),
    run_by text NOT NULL,
    needs_checker boolean NOT NULL,
    digest text NOT NULL,
    running_since jsonb NOT NULL  -- see pipeline/records/exceptions.py
);
CREATE INDEX ON store.control_run (version_id, id);

CREATE TABLE store.exception (
    control_run_id bigint REFERENCES store.control_run, number integer, PRIMARY KEY (control_run_id, number),
    control text NOT NULL,
    id text NOT NULL,
    wording text NOT NULL,
    figures json NOT NULL,
    remedy text NOT NULL,
    amount numeric,
    state text NOT NULL,
    since date NOT NULL,
    message text NOT NULL,
    nav_impact_pct numeric
);

CREATE TABLE store.acceptance (
    serial bigserial PRIMARY KEY,
    version_id bigint NOT NULL REFERENCES store.version,
    control text NOT NULL,
    id text NOT NULL,
    state text NOT NULL,
    nav_impact_pct numeric,
    accepted_by text NOT NULL,
    at timestamptz NOT NULL DEFAULT clock_timestamp(),
    note text NOT NULL
);
CREATE INDEX ON store.acceptance (version_id);
CREATE INDEX ON store.acceptance (control, id, md5(state));

CREATE TABLE store.reconciliation (
    id bigserial PRIMARY KEY,
    version_id bigint NOT NULL REFERENCES store.version,
    at timestamptz NOT NULL DEFAULT clock_timestamp(),
    file_name text NOT NULL,
    sha256 text NOT NULL REFERENCES store.blob,
    agrees boolean NOT NULL
);
CREATE INDEX ON store.reconciliation (version_id, id);

CREATE TABLE store.approval (
    id bigserial PRIMARY KEY,
    version_id bigint NOT NULL REFERENCES store.version,
    approved_by text NOT NULL,
    at timestamptz NOT NULL DEFAULT clock_timestamp(),
    note text,
    reconciliation_id bigint REFERENCES store.reconciliation
);
CREATE INDEX ON store.approval (version_id, id);

-- The dates with no NAV that a scheduled run has said it will not take on, so that it says so once.
CREATE TABLE store.reported_gap (
    fund text NOT NULL,
    date date NOT NULL,
    PRIMARY KEY (fund, date)
);

CALL store.make_append_only(
    'store.control_run', 'store.exception', 'store.acceptance', 'store.reconciliation', 'store.approval');

CREATE VIEW store.last_control_run AS
SELECT * FROM store.control_run AS c
WHERE NOT EXISTS (SELECT FROM store.control_run AS later WHERE later.version_id = c.version_id AND later.id > c.id);

-- An acceptance serves the same exception on later dates and versions, while it lasts unbroken and its effect on NAV
-- has not grown by more than half.
CREATE VIEW store.current_exception AS
SELECT c.version_id, v.fund, v.date, v.version, e.*, a.accepted_by, a.at AS accepted_at, a.note, a.date AS accepted_for
FROM store.version AS v
JOIN store.last_control_run AS c ON c.version_id = v.id
JOIN store.exception AS e ON e.control_run_id = c.id
LEFT JOIN LATERAL (
    SELECT a.accepted_by, a.at, a.note, seen.date
    -- With the LIMIT, the planner starts from the few acceptances and not from all of the fund's versions.
    FROM store.acceptance AS a, LATERAL (SELECT fund, date FROM store.version WHERE id = a.version_id LIMIT 1) AS seen
    WHERE (a.control, a.id, md5(a.state)) = (e.control, e.id, md5(e.state))
      AND seen.fund = v.fund AND seen.date BETWEEN e.since AND v.date
      AND abs(coalesce(e.nav_impact_pct, 0)) <= 1.5 * abs(coalesce(a.nav_impact_pct, 0))
    ORDER BY seen.date DESC, a.serial LIMIT 1) AS a ON true;

-- An approval is of the exceptions that were known and accepted when it was given.
CREATE VIEW store.standing_approval AS
SELECT * FROM store.approval AS a
WHERE NOT EXISTS (SELECT FROM store.acceptance WHERE version_id = a.version_id AND at > a.at);

-- Agreement is of one version. A break lasts through the date's later versions, until one of them is reconciled.
CREATE VIEW store.last_reconciliation AS
SELECT v.id AS version_id, r.id, r.file_name, r.agrees
FROM store.version AS v
CROSS JOIN LATERAL (
    SELECT r.* FROM store.reconciliation AS r JOIN store.version AS seen ON seen.id = r.version_id
    WHERE (seen.fund, seen.date) = (v.fund, v.date) AND seen.version <= v.version
    ORDER BY seen.version DESC, r.id DESC LIMIT 1) AS r
WHERE r.version_id = v.id OR NOT r.agrees;

CREATE VIEW fairnav.exceptions AS
SELECT fund, date, version, number, control, id, message, nav_impact_pct, amount, remedy, since,
    accepted_by, accepted_at, accepted_for, note
FROM store.current_exception;

CREATE VIEW fairnav.approvals AS
SELECT v.fund, v.date, v.version, v.run_by, a.approved_by, a.at AS approved_at, a.note,
    r.file_name AS reconciled_with, r.agrees AS reconciliation_agrees
FROM store.approval AS a
JOIN store.version AS v ON v.id = a.version_id
LEFT JOIN store.reconciliation AS r ON r.id = a.reconciliation_id;

-- An exception or a break with the depositary that comes after an approval puts the date back under review.
CREATE OR REPLACE VIEW fairnav.status AS
SELECT o.fund, o.date,
    CASE WHEN o.has_failed THEN 'failed' WHEN o.withdrawal_reason IS NOT NULL THEN 'withdrawn'
         WHEN s.date IS NOT NULL THEN 'stale' WHEN open.count > 0 OR broken.id IS NOT NULL THEN 'review'
         WHEN EXISTS (SELECT FROM store.standing_approval WHERE version_id = v.id) THEN 'approved' ELSE 'clear' END AS status,
    v.version, v.nav, v.unit_price, open.count AS open_exceptions,
    CASE WHEN o.has_failed THEN (
        SELECT string_agg(concat_ws(': ', nullif(f ->> 0, ''), f ->> 1), '; ' ORDER BY number)
            || coalesce(' (and ' || nullif(greatest(jsonb_array_length(o.failures) - 3, 0), 0) || ' more)', '')
        FROM jsonb_array_elements(o.failures) WITH ORDINALITY AS failure (f, number) WHERE number <= 3)
    ELSE coalesce(
        o.withdrawal_reason, array_to_string(s.causes, '; '), open.largest,
        'it does not agree with ' || broken.file_name,
        CASE WHEN NOT EXISTS (SELECT FROM store.control_run WHERE version_id = v.id) THEN 'no control has been run on it' END)
    END AS cause
FROM store.last_outcome AS o
LEFT JOIN store.current_version AS v ON (v.fund, v.date) = (o.fund, o.date)
LEFT JOIN store.stale_date AS s ON (s.fund, s.date) = (o.fund, o.date)
LEFT JOIN LATERAL (
    SELECT * FROM store.last_reconciliation AS r WHERE version_id = v.id AND NOT agrees
      AND NOT EXISTS (SELECT FROM store.approval WHERE version_id = v.id AND reconciliation_id = r.id)
    LIMIT 1) AS broken ON true
CROSS JOIN LATERAL (
    SELECT count(*)::integer AS count, (array_agg(concat_ws(': ', nullif(id, ''), message) ORDER BY number))[1] AS largest
    FROM store.current_exception WHERE version_id = v.id AND accepted_by IS NULL) AS open
UNION ALL
SELECT f.fund, day, 'missing', NULL, NULL, NULL, 0, 'it has not been run'
FROM store.last_fund_seen AS f
CROSS JOIN (SELECT DISTINCT ON (year) working_days FROM store.calendar_seen ORDER BY year, id DESC) AS calendar
CROSS JOIN unnest(calendar.working_days) AS day
WHERE day >= coalesce(f.first_day, (SELECT min(date) FROM store.outcome WHERE fund = f.fund))
  AND day <= least(f.last_day, (now() AT TIME ZONE 'Europe/Moscow')::date - 1)
  AND NOT EXISTS (SELECT FROM store.outcome AS o WHERE (o.fund, o.date) = (f.fund, day));

CREATE VIEW fairnav.approved_nav AS
SELECT v.fund, v.date, v.version, v.assets, v.liabilities, v.nav, v.units, v.unit_price, v.currency, v.fund_name,
    a.approved_by, a.at AS approved_at
FROM fairnav.status AS s
JOIN store.version AS v USING (fund, date, version)
CROSS JOIN LATERAL (SELECT * FROM store.approval WHERE version_id = v.id ORDER BY id DESC LIMIT 1) AS a
WHERE s.status = 'approved';
