-- What the price centre keeps beside each batch of its prices. Each column names a compressed file in store.blob.

CREATE TABLE store.centre_state (
    batch_id bigint PRIMARY KEY REFERENCES store.batch,
    state_sha256 text NOT NULL REFERENCES store.blob,          -- what the next day starts from
    trade_days_sha256 text NOT NULL REFERENCES store.blob,     -- a summary of each bond's trades of the day
    input_batches_sha256 text NOT NULL REFERENCES store.blob,  -- the ids of the batches that were read, as JSON
    settings_sha256 text NOT NULL REFERENCES store.blob        -- price_centre.toml; empty if the book had none
);
CALL store.make_append_only('store.centre_state');

-- Up to schema 0005 these files were listed among the batch's replies. Those lists stay as they are.
INSERT INTO store.centre_state
SELECT b.id,
    min(reply ->> 1) FILTER (WHERE reply ->> 0 = 'state'),
    min(reply ->> 1) FILTER (WHERE reply ->> 0 = 'trade days'),
    min(reply ->> 1) FILTER (WHERE reply ->> 0 = 'input batches'),
    min(reply ->> 1) FILTER (WHERE reply ->> 0 = 'price_centre.toml')
FROM store.batch AS b CROSS JOIN jsonb_array_elements(b.replies) AS reply
WHERE b.dataset = 'centre_prices'
GROUP BY b.id;

-- The view goes on naming the four files behind the price centre's batch, whichever schema stored it.
CREATE OR REPLACE VIEW fairnav.market_inputs AS
SELECT v.fund, v.date, v.version, b.dataset, b.key, b.id AS batch_id, b.stored_at, file.request, file.sha256
FROM store.version AS v
JOIN store.input_set AS s ON s.digest = v.input_set
JOIN store.batch AS b ON b.id = ANY (s.batch_ids)
CROSS JOIN LATERAL (
    SELECT reply ->> 0, reply ->> 1 FROM jsonb_array_elements(b.replies) AS reply WHERE b.dataset <> 'centre_prices'
    UNION ALL
    SELECT part.name, part.sha256
    FROM store.centre_state AS c
    CROSS JOIN LATERAL (VALUES
        ('state', c.state_sha256),
        ('trade days', c.trade_days_sha256),
        ('input batches', c.input_batches_sha256),
        ('price_centre.toml', c.settings_sha256)) AS part (name, sha256)
    WHERE c.batch_id = b.id
) AS file (request, sha256);
