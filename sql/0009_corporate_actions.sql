-- Splits, changes of ticker, coupons' record dates and the prices of precious metals.

ALTER TABLE market.cards ADD other_secids text;
ALTER TABLE market.schedules ADD record_day date;

CREATE TABLE market.splits (
    batch_id bigint, line integer, PRIMARY KEY (batch_id, line),
    secid text NOT NULL,
    day date NOT NULL,
    before numeric NOT NULL,
    after numeric NOT NULL
);

CREATE TABLE market.ticker_changes (
    batch_id bigint, line integer, PRIMARY KEY (batch_id, line),
    secid text NOT NULL,
    old_secid text NOT NULL,
    day date NOT NULL
);

CREATE TABLE market.metal_prices (
    batch_id bigint, line integer, PRIMARY KEY (batch_id, line),
    metal text NOT NULL,
    effective date NOT NULL,
    rub_per_gram numeric NOT NULL
);

CALL store.make_append_only('market.splits', 'market.ticker_changes', 'market.metal_prices');
