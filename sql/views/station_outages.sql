-- For each service day, this finds when each place was observed, cuts the stored changes to those times, and adds up
-- each station's minutes by state. All `times` are ranges, so a station that is several places counts each minute once.
CREATE OR REPLACE VIEW lastmile.station_outages AS
SELECT day.service_date, outage.*
FROM lastmile_core.status_terms AS terms
CROSS JOIN LATERAL (
    SELECT
        service_date,
        (service_date + make_interval(mins => terms.opens)) AT TIME ZONE terms.timezone AS opening,
        (service_date + make_interval(mins => terms.closes)) AT TIME ZONE terms.timezone AS closing,
        make_interval(mins => terms.max_gap_minutes) AS gap
    FROM (
        -- A stretch of polls lies within a day of UTC, and so within these four local ones.
        SELECT DISTINCT (first_poll AT TIME ZONE 'UTC')::date + days AS service_date
        FROM lastmile_core.status_polls, generate_series(-2, 1) AS days
    ) AS polled
) AS day
CROSS JOIN LATERAL (
    WITH reach AS (
        -- Each poll reaches one gap ahead. Reaches that touch are joined, and then cut back to their last poll.
        SELECT set_id, range_agg(tstzrange(first_poll, last_poll + day.gap, '[]')) AS times
        FROM lastmile_core.status_polls
        WHERE first_poll BETWEEN day.opening - day.gap - interval '24 hours' AND day.closing + day.gap
        GROUP BY set_id
    ), place_reach AS (
        SELECT place_id, unnest(range_agg(times)) AS times
        FROM reach JOIN lastmile_core.status_place_sets USING (set_id), unnest(place_ids) AS place_id
        GROUP BY place_id
    ), observed AS (
        -- The unbroken runs of each place's polls, within the service hours.
        SELECT place_id, tstzrange(lower(times), upper(times) - day.gap) * tstzrange(day.opening, day.closing) AS times
        FROM place_reach
    ), state AS (
        -- Each change holds until the next. The first that matters is the one in force when the run begins.
        SELECT
            place.station_id,
            change.times * observed.times AS times,
            lastmile_core.on_offer(stored, 'empty', listed.capacity) <= 0 AS is_empty,
            lastmile_core.on_offer(stored, 'full', listed.capacity) <= 0 AS is_full,
            NOT (change.is_installed AND change.is_renting AND change.is_returning) AS is_closed
        FROM observed
        JOIN lastmile_core.places AS place USING (place_id)
        LEFT JOIN lastmile_core.station_versions AS listed
            ON listed.site = place.site AND daterange(listed.valid_from, listed.valid_until) @> day.service_date
        CROSS JOIN LATERAL (
            SELECT *, stored, tstzrange(changed_at, lead(changed_at) OVER (ORDER BY changed_at, load_id)) AS times
            FROM lastmile_core.status_changes AS stored
            WHERE place_id = observed.place_id AND changed_at < upper(observed.times) AND changed_at >= coalesce(
                (
                    SELECT max(changed_at) FROM lastmile_core.status_changes
                    WHERE place_id = observed.place_id AND changed_at <= lower(observed.times)
                ),
                lower(observed.times)
            )
        ) AS change
        WHERE change.vehicles IS NOT NULL AND change.silent_since_minute IS NULL AND change.times && observed.times
    ), station AS (
        SELECT
            station_id,
            range_agg(times) FILTER (WHERE is_empty) AS empty,
            range_agg(times) FILTER (WHERE is_full) AS filled,
            range_agg(times) AS known,
            range_agg(times) FILTER (WHERE is_closed) AS closed
        FROM state
        GROUP BY station_id
    )
    SELECT
        station_id,
        coalesce(sum(minutes) FILTER (WHERE kind = 'empty'), 0) AS minutes_empty,
        coalesce(sum(minutes) FILTER (WHERE kind = 'full'), 0) AS minutes_full,
        sum(minutes) FILTER (WHERE kind = 'known') AS minutes_observed,
        coalesce(sum(minutes) FILTER (WHERE kind = 'closed'), 0) AS minutes_out_of_service
    FROM station,
        LATERAL (VALUES ('empty', empty), ('full', filled), ('known', known), ('closed', closed)) AS kinds (kind, times),
        LATERAL (
            SELECT date_part('epoch', upper(part) - lower(part)) / 60 FROM unnest(times) AS part
        ) AS parts (minutes)
    GROUP BY station_id
) AS outage;

COMMENT ON VIEW lastmile.station_outages IS
    'One row for each day and station with a status history. It counts the service hours, from poll to poll.';
COMMENT ON COLUMN lastmile.station_outages.service_date IS 'The local date on which the service day opens.';
COMMENT ON COLUMN lastmile.station_outages.station_id IS 'The station''s latest id.';
COMMENT ON COLUMN lastmile.station_outages.minutes_empty IS 'Minutes in which it was renting and had no vehicle.';
COMMENT ON COLUMN lastmile.station_outages.minutes_full IS
    'Minutes in which it took returns and had no free space, by the feed or else by its capacity.';
COMMENT ON COLUMN lastmile.station_outages.minutes_observed IS
    'Minutes in which its state is known. Gaps in the feed are left out.';
COMMENT ON COLUMN lastmile.station_outages.minutes_out_of_service IS
    'Minutes in which it was not installed, not renting or not taking returns.';
