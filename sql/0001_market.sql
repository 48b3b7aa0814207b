-- Raw replies, and the market data parsed from them. Readers use the views of the schema `fairnav`, not these tables.

CREATE SCHEMA market;

CREATE FUNCTION store.refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION 'rows of %.% are never changed or removed', TG_TABLE_SCHEMA, TG_TABLE_NAME;
END $$;

CREATE PROCEDURE store.make_append_only(VARIADIC tables regclass[]) LANGUAGE plpgsql AS $$
DECLARE
    each_table regclass;
BEGIN
    FOREACH each_table IN ARRAY tables LOOP
        EXECUTE format(
            'CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON %s '
            'FOR EACH STATEMENT EXECUTE FUNCTION store.refuse_change()', each_table);
    END LOOP;
END $$;

-- A source's reply or a book's file, named by the SHA-256 of its bytes.
CREATE TABLE store.blob (
    sha256 text PRIMARY KEY,
    zlib_body bytea NOT NULL
);
ALTER TABLE store.blob ALTER zlib_body SET STORAGE EXTERNAL;

-- One revision of a dataset's key. A batch that was not accepted has replies and checks, but no rows.
CREATE TABLE store.batch (
    id bigserial PRIMARY KEY,
    dataset text NOT NULL,
    key text COLLATE "C" NOT NULL,
    digest text NOT NULL,
    accepted boolean NOT NULL,
    row_count integer NOT NULL,
    stored_at timestamptz NOT NULL DEFAULT now(),
    replies jsonb NOT NULL,  -- [[request, sha256], ...]
    checks jsonb NOT NULL,   -- [[name, severity, failed rows, [subject, ...]], ...]
    UNIQUE (dataset, key, digest)
);

-- Each time a source gave an accepted batch, new or unchanged.
CREATE TABLE store.download (
    id bigserial PRIMARY KEY,
    dataset text NOT NULL,
    key text COLLATE "C" NOT NULL,
    batch_id bigint NOT NULL REFERENCES store.batch,
    fetched_at timestamptz NOT NULL,
    good_until date NOT NULL,  -- the last valuation date that it may serve
    refreshed daterange        -- the valuation dates for which an operator asked for it again
);
CREATE INDEX ON store.download (dataset, key, good_until);

CREATE TABLE market.calendar (
    batch_id bigint, line integer, PRIMARY KEY (batch_id, line),
    weekday integer,
    day date,
    trades boolean NOT NULL
);

CREATE TABLE market.bond_results (
    batch_id bigint, line integer, PRIMARY KEY (batch_id, line),
    secid text NOT NULL,
    board text NOT NULL,
    session text NOT NULL,
    currency text NOT NULL,
    trades bigint NOT NULL,
    turnover numeric NOT NULL,
    volume numeric NOT NULL,
    low numeric,
    high numeric,
    closing_price numeric,
    average_price numeric,
    market_price_2 numeric,
    face numeric,
    accrued numeric,
    average_yield_pct numeric,
    duration_days numeric,
    put_date date,
    call_date date
);
CREATE TABLE market.share_results (LIKE market.bond_results INCLUDING ALL);

CREATE TABLE market.bond_quotes (
    batch_id bigint, line integer, PRIMARY KEY (batch_id, line),
    secid text NOT NULL,
    board text NOT NULL,
    bid numeric,
    offer numeric,
    quoted_at time NOT NULL
);
CREATE TABLE market.share_quotes (LIKE market.bond_quotes INCLUDING ALL);

CREATE TABLE market.bond_trades (
    batch_id bigint, line integer, PRIMARY KEY (batch_id, line),
    secid text NOT NULL,
    board text NOT NULL,
    trade_number bigint NOT NULL,
    price numeric NOT NULL,
    quantity bigint NOT NULL,
    turnover numeric NOT NULL
);

CREATE TABLE market.indices (
    batch_id bigint, line integer, PRIMARY KEY (batch_id, line),
    secid text NOT NULL,
    close numeric,
    yield_pct numeric,
    duration_days numeric
);

CREATE TABLE market.curve (
    batch_id bigint, line integer, PRIMARY KEY (batch_id, line),
    b1 numeric NOT NULL, b2 numeric NOT NULL, b3 numeric NOT NULL, t1 numeric NOT NULL,
    g1 numeric NOT NULL, g2 numeric NOT NULL, g3 numeric NOT NULL, g4 numeric NOT NULL, g5 numeric NOT NULL,
    g6 numeric NOT NULL, g7 numeric NOT NULL, g8 numeric NOT NULL, g9 numeric NOT NULL
);

CREATE TABLE market.cards (
    batch_id bigint, line integer, PRIMARY KEY (batch_id, line),
    secid text NOT NULL,
    isin text,
    name text NOT NULL,
    kind text NOT NULL,
    currency text NOT NULL,
    issuer_type text NOT NULL,
    issuer_name text,
    issuer_inn text,
    issue_date date,
    maturity date,
    initial_face numeric,
    coupon_kind text NOT NULL,
    benchmark text,
    benchmark_margin_pct numeric,
    callable boolean NOT NULL,
    subordinated boolean NOT NULL,
    mortgage boolean NOT NULL,
    default_flag boolean NOT NULL
);

CREATE TABLE market.schedules (
    batch_id bigint, line integer, PRIMARY KEY (batch_id, line),
    kind text NOT NULL,
    day date NOT NULL,
    start date,
    amount numeric,
    rate_pct numeric,
    price_pct numeric
);

CREATE TABLE market.ruonia (
    batch_id bigint, line integer, PRIMARY KEY (batch_id, line),
    day date NOT NULL,
    rate_pct numeric NOT NULL
);
CREATE TABLE market.key_rate (LIKE market.ruonia INCLUDING ALL);

CREATE TABLE market.exchange_rates (
    batch_id bigint, line integer, PRIMARY KEY (batch_id, line),
    currency text NOT NULL,
    effective date NOT NULL,
    rub_per_unit numeric NOT NULL
);

CREATE TABLE market.bank_rates (
    batch_id bigint, line integer, PRIMARY KEY (batch_id, line),
    currency text NOT NULL,
    month date NOT NULL,
    term text NOT NULL,
    rate_pct numeric NOT NULL
);

CREATE TABLE market.treasury_yields (
    batch_id bigint, line integer, PRIMARY KEY (batch_id, line),
    day date NOT NULL,
    term_years numeric NOT NULL,
    rate_pct numeric NOT NULL
);

CALL store.make_append_only(
    'store.blob', 'store.batch', 'store.download', 'market.calendar', 'market.bond_results', 'market.share_results',
    'market.bond_quotes', 'market.share_quotes', 'market.bond_trades', 'market.indices', 'market.curve', 'market.cards',
    'market.schedules', 'market.ruonia', 'market.key_rate', 'market.exchange_rates', 'market.bank_rates',
    'market.treasury_yields');
