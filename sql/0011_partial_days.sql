-- A past day that was put together from the ranges of some securities or indices, and not fetched whole.
-- Of the ones named here it has all that the exchange has, and of any other it says nothing. Empty for a whole batch.
ALTER TABLE store.batch ADD only_about jsonb;  -- [subject, ...]
