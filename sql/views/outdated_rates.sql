CREATE OR REPLACE VIEW lastmile.outdated_rates AS
-- Trips that were loaded after the day read its history, and start within that history.
SELECT
    day.service_date,
    day.read_at AS estimated_at,
    late.load_id,
    late.file,
    late.loaded_at,
    NULL::timestamptz AS undone_at
FROM lastmile_core.history_reads AS day
JOIN lastmile_core.loads AS late
    ON late.load_id > day.last_load AND late.last_start >= day.trips_since AND late.first_start < day.trips_until
WHERE late.first_start IS NOT NULL
UNION ALL
-- Likewise a history of status. A snapshot, whose first poll is its last, does not count.
SELECT day.service_date, day.read_at, late.load_id, late.file, late.loaded_at, NULL
FROM lastmile_core.history_reads AS day
JOIN (
    -- The few histories are found once. Each day would otherwise look through all the polls after it.
    SELECT load_id, range_agg(tstzrange(first_poll, last_poll)) AS polled
    FROM lastmile_core.status_polls
    WHERE last_poll > first_poll
    GROUP BY load_id
) AS history ON history.load_id > day.last_load AND history.polled && tstzrange(day.trips_since, day.trips_until)
JOIN lastmile_core.loads AS late USING (load_id)
UNION ALL
-- Loads that the day read, and that have been undone since.
SELECT day.service_date, day.read_at, undone.load_id, undone.file, undone.loaded_at, undone.undone_at
FROM lastmile_core.history_reads AS day
JOIN lastmile_core.undone_loads AS undone ON undone.undo_id > day.last_undo AND undone.load_id <= day.last_load
WHERE undone.kind = 'stations'
    OR undone.as_of = day.status_at
    OR undone.as_of BETWEEN day.trips_since AND day.trips_until
    OR (undone.last_start >= day.trips_since AND undone.first_start < day.trips_until);

COMMENT ON VIEW lastmile.outdated_rates IS
    'One row for each day and load that changed its history after it was planned: a late load, or an undone one.';
COMMENT ON COLUMN lastmile.outdated_rates.service_date IS
    'The day. Planning it again clears its rows. While it has no plan, so does estimating its rates.';
COMMENT ON COLUMN lastmile.outdated_rates.estimated_at IS 'When it was last planned, or else its rates estimated.';
COMMENT ON COLUMN lastmile.outdated_rates.load_id IS 'The load, as in `loads` unless it was undone.';
COMMENT ON COLUMN lastmile.outdated_rates.file IS 'The name of its file.';
COMMENT ON COLUMN lastmile.outdated_rates.loaded_at IS 'When it was loaded.';
COMMENT ON COLUMN lastmile.outdated_rates.undone_at IS 'When it was undone. Null for a late load.';
