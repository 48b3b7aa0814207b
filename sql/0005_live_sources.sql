-- What it takes to run against the live exchange: its session calendar, sparse rows, and figures fetched too early.

ALTER TABLE market.calendar ADD from_sessions boolean NOT NULL DEFAULT false;
CREATE TABLE market.sessions_held (LIKE market.calendar INCLUDING ALL);

ALTER TABLE market.bond_results ADD from_whole_day text;
ALTER TABLE market.share_results ADD from_whole_day text;

-- A provisional download served the run that made it. Every later run asks again.
ALTER TABLE store.download ADD is_provisional boolean NOT NULL DEFAULT false;

-- Release 0.1.0 kept three kinds of download that must be asked for again. The versions that read them stay as they are.
ALTER TABLE store.download DISABLE TRIGGER append_only;
UPDATE store.download SET is_provisional = true
WHERE dataset IN ('curve', 'indices', 'bond_results', 'share_results') AND (
    -- fetched before its day was over
    to_char(fetched_at AT TIME ZONE 'Europe/Moscow', 'YYYY-MM-DD') <= key
    -- main-session rows whose empty fields were not filled from the whole day
    OR batch_id IN (
        SELECT batch_id FROM market.bond_results WHERE session = 'main' GROUP BY batch_id
        HAVING 0 IN (count(market_price_2), count(closing_price), count(accrued), count(face))
        UNION
        SELECT batch_id FROM market.share_results WHERE session = 'main' GROUP BY batch_id
        HAVING 0 IN (count(market_price_2), count(closing_price)))
    -- boards in a foreign currency, whose prices were all taken to be in one
    OR batch_id IN (
        SELECT batch_id FROM market.share_results WHERE currency <> 'RUB' OR board IN (
            'TQBD', 'TQDD', 'TQFD', 'TQPD', 'TQQD', 'TQTD', 'TQBE', 'TQFE', 'TQPE', 'TQTE', 'TQPY', 'TQTY', 'TQPH', 'TQTH')));
ALTER TABLE store.download ENABLE TRIGGER append_only;

-- Each reply that `fairnav capture` received, archived before it was parsed.
CREATE TABLE store.live_reply (
    id bigserial PRIMARY KEY,
    received_at timestamptz NOT NULL,
    request text NOT NULL,
    sha256 text NOT NULL REFERENCES store.blob
);
CALL store.make_append_only('market.sessions_held', 'store.live_reply');

CREATE VIEW fairnav.captured_replies AS
SELECT r.received_at, r.request, r.sha256, b.zlib_body FROM store.live_reply AS r JOIN store.blob AS b USING (sha256);
