-- Published NAVs, their audit trail, and the analytics of each day.

-- The batches that a run read for a date. Funds valued together share one row.
CREATE TABLE store.input_set (
    digest text PRIMARY KEY,
    batch_ids bigint[] NOT NULL
);

-- Every step tried on a holding. Funds that hold the same security share one row.
CREATE TABLE store.trail (
    digest uuid PRIMARY KEY,
    attempts json NOT NULL
);

CREATE TABLE store.version (
    id bigserial PRIMARY KEY,
    fund text NOT NULL,
    date date NOT NULL,
    version integer NOT NULL,
    published_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    fund_name text NOT NULL,
    currency text NOT NULL,
    assets numeric NOT NULL,
    liabilities numeric NOT NULL,
    nav numeric NOT NULL CHECK (nav = assets - liabilities),
    units numeric NOT NULL CHECK (units > 0),
    unit_price numeric NOT NULL,
    average_annual_nav numeric,
    statement_date date NOT NULL,
    rulebook text NOT NULL,
    release text NOT NULL,
    without_quotes boolean NOT NULL,
    reason text,
    figures_digest text NOT NULL,
    input_set text NOT NULL REFERENCES store.input_set,
    book_files jsonb NOT NULL,          -- {name: sha256 in store.blob}, rulebooks included
    earlier_versions bigint[] NOT NULL, -- the NAVs behind the fee reserve
    navs_from date,
    rests_on date[] NOT NULL,
    UNIQUE (fund, date, version)
);

CREATE TABLE store.position (
    version_id bigint, line integer, PRIMARY KEY (version_id, line),
    kind text NOT NULL,
    id text NOT NULL,
    currency text NOT NULL,
    value numeric NOT NULL,
    local_value numeric NOT NULL,
    trail uuid NOT NULL,
    exchange_rate numeric NOT NULL,
    name text,
    secid text,
    isin text,
    quantity numeric,
    type text,
    price numeric,
    accrued numeric,
    face numeric
);

-- Each time a fund was valued: the version that stands, or why there is none.
CREATE TABLE store.outcome (
    id bigserial PRIMARY KEY,
    fund text NOT NULL,
    date date NOT NULL,
    at timestamptz NOT NULL DEFAULT clock_timestamp(),
    version_id bigint REFERENCES store.version,
    failures jsonb NOT NULL  -- [[holding, cause, remedy], ...]
);
CREATE INDEX ON store.outcome (fund, date, id);

-- A version that rests on something since corrected. A later outcome with a version clears the mark.
CREATE TABLE store.stale_mark (
    version_id bigint REFERENCES store.version,
    cause_version_id bigint REFERENCES store.version,
    marked_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (version_id, cause_version_id)
);

CREATE TABLE store.analysis (
    id bigserial PRIMARY KEY,
    rulebook text NOT NULL,
    date date NOT NULL,
    computed_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    content jsonb NOT NULL
);
CREATE INDEX ON store.analysis (rulebook, date, id);

CALL store.make_append_only(
    'store.input_set', 'store.trail', 'store.version', 'store.position', 'store.outcome', 'store.stale_mark',
    'store.analysis');

CREATE VIEW store.current_version AS
SELECT * FROM store.version AS v
WHERE NOT EXISTS (SELECT FROM store.version AS later WHERE (later.fund, later.date) = (v.fund, v.date) AND later.version > v.version);

-- Reports made by the daily DAG. Workers share no disk with the web server that shows them.
CREATE TABLE store.report (
    id bigserial PRIMARY KEY,
    version_id bigint NOT NULL REFERENCES store.version,
    file_name text NOT NULL,
    sha256 text NOT NULL REFERENCES store.blob
);
CREATE INDEX ON store.report (version_id, file_name, id);
CALL store.make_append_only('store.report');
