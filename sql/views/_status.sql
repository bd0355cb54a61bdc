-- What the views of the status history build on. All of it is private.

-- One row for each place and run of polls without a gap. Each poll reaches one gap ahead. Reaches that touch are joined,
-- and then cut back to their last poll.
CREATE OR REPLACE VIEW lastmile_core.observed_runs AS
SELECT place_id, station_id, site, lower(run) AS first_poll, upper(run) - gap AS last_poll
FROM (
    SELECT place_id, gap, range_agg(times) AS times
    FROM (
        SELECT set_id, gap, range_agg(tstzrange(first_poll, last_poll + gap, '[]')) AS times
        FROM lastmile_core.status_polls,
            (SELECT make_interval(mins => max_gap_minutes) AS gap FROM lastmile_core.status_terms) AS terms
        GROUP BY set_id, gap
    ) AS reach
    JOIN lastmile_core.status_place_sets USING (set_id), unnest(place_ids) AS place_id
    GROUP BY place_id, gap
) AS place_reach
JOIN lastmile_core.places USING (place_id), unnest(times) AS run;

-- One row for each state that a place was seen in: each change within a run, and the one in force when the run begins.
-- No row depends on a window over the others, so a condition on `since` or on the station reaches the index.
CREATE OR REPLACE VIEW lastmile_core.observed_states AS
SELECT run.*, change.changed_at AS since, change
FROM lastmile_core.observed_runs AS run
JOIN lastmile_core.status_changes AS change
    ON change.place_id = run.place_id AND change.changed_at > run.first_poll AND change.changed_at <= run.last_poll
-- Of two loads' changes in one second, the later load's holds. OFFSET keeps this a look-up in the index.
WHERE NOT EXISTS (
    SELECT FROM lastmile_core.status_changes
    WHERE place_id = change.place_id AND changed_at = change.changed_at AND load_id > change.load_id
    OFFSET 0
)
UNION ALL
SELECT run.*, run.first_poll, change
FROM lastmile_core.observed_runs AS run
CROSS JOIN LATERAL (
    SELECT change FROM lastmile_core.status_changes AS change
    WHERE place_id = run.place_id AND changed_at <= run.first_poll
    ORDER BY changed_at DESC, load_id DESC
    LIMIT 1
) AS in_force;

-- What a rider can get there: vehicles if the kind is 'empty', and spaces if it is 'full'. Null if it is closed or unknown.
-- Where a feed gives no free spaces, they follow from the capacity.
CREATE OR REPLACE FUNCTION lastmile_core.on_offer(change lastmile_core.status_changes, kind text, capacity integer)
RETURNS integer LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN (change).vehicles IS NULL OR (change).silent_since_minute IS NOT NULL OR NOT (change).is_installed THEN NULL
    WHEN kind = 'empty' AND (change).is_renting IS NOT false THEN (change).vehicles
    WHEN kind = 'full' AND (change).is_returning IS NOT false THEN coalesce(
        (change).free_spaces,
        capacity - (change).vehicles - coalesce((change).flat_vehicles, 0)
            - coalesce((change).broken_vehicles, 0) - coalesce((change).broken_docks, 0)
    )
END;

-- The part of some times that lies within each day's hours. `opens` and `closes` are minutes on the clock from midnight.
CREATE OR REPLACE FUNCTION lastmile_core.within_hours(times tstzrange, opens integer, closes integer, zone text)
RETURNS tstzmultirange LANGUAGE sql STABLE PARALLEL SAFE
RETURN tstzmultirange(times) * (
    SELECT range_agg(tstzrange(
        (day + make_interval(mins => opens)) AT TIME ZONE zone, (day + make_interval(mins => closes)) AT TIME ZONE zone
    ))
    FROM generate_series(
        date_trunc('day', lower(times) AT TIME ZONE zone) - interval '1 day', upper(times) AT TIME ZONE zone, '1 day'
    ) AS day
);

CREATE OR REPLACE FUNCTION lastmile_core.minutes_in(times tstzmultirange)
RETURNS double precision LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (SELECT coalesce(sum(date_part('epoch', upper(part) - lower(part))), 0) / 60 FROM unnest(times) AS part);

-- What is left of some times once their first minutes have passed.
CREATE OR REPLACE FUNCTION lastmile_core.after_minutes(times tstzmultirange, minutes double precision)
RETURNS tstzmultirange LANGUAGE sql STABLE PARALLEL SAFE
RETURN (
    SELECT coalesce(range_agg(part * tstzrange(upper(part) - make_interval(secs => beyond), NULL)), '{}')
    FROM (
        SELECT part, sum(date_part('epoch', upper(part) - lower(part))) OVER (ORDER BY part) - 60 * minutes AS beyond
        FROM unnest(times) AS part
    ) AS parts
    WHERE beyond > 0
);
