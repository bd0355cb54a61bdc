CREATE OR REPLACE VIEW lastmile.workshop AS
SELECT
    station_id,
    (
        SELECT name FROM lastmile_core.station_versions WHERE site = place.site ORDER BY position DESC LIMIT 1
    ) AS station_name,
    waiting.condition,
    CASE WHEN vehicle_id IS NULL THEN waiting.vehicles ELSE 1 END AS vehicles,
    vehicle_id,
    charge_percent,
    coalesce(
        single.since,
        (
            SELECT min(changed_at) FROM lastmile_core.status_changes
            WHERE place_id = place.place_id AND changed_at > coalesce(last_with_none.changed_at, '-infinity')
                AND vehicles IS NOT NULL
        )
    ) AS since,
    last_poll AS seen_at
FROM (
    SELECT place_id, max(last_poll) AS last_poll, max(max(last_poll)) OVER () AS newest_poll
    FROM lastmile_core.observed_runs
    GROUP BY place_id
) AS polled
JOIN lastmile_core.places AS place USING (place_id)
CROSS JOIN LATERAL (
    SELECT * FROM lastmile_core.status_changes
    WHERE place_id = place.place_id
    ORDER BY changed_at DESC, load_id DESC
    LIMIT 1
) AS latest
CROSS JOIN LATERAL (VALUES ('flat', flat_vehicles), ('broken', broken_vehicles)) AS waiting (condition, vehicles)
LEFT JOIN LATERAL (
    SELECT changed_at FROM lastmile_core.status_changes
    WHERE place_id = place.place_id AND vehicles IS NOT NULL
        AND coalesce(CASE waiting.condition WHEN 'flat' THEN flat_vehicles ELSE broken_vehicles END, 0) = 0
    ORDER BY changed_at DESC
    LIMIT 1
) AS last_with_none ON true
LEFT JOIN LATERAL (
    -- A listed vehicle is [id, condition, charge, range]. They are given singly only if the list has them all.
    SELECT stay.vehicle_id, stay.since, (vehicle ->> 2)::integer AS charge_percent, count(*) OVER () AS listed
    FROM lastmile_core.vehicle_lists AS list
    CROSS JOIN jsonb_array_elements(list.vehicles::jsonb) AS vehicle
    JOIN lastmile_core.vehicle_stays AS stay
        ON stay.place_id = place.place_id AND stay.until IS NULL AND stay.vehicle_id = vehicle ->> 0
    WHERE list.vehicle_list_id = latest.vehicle_list_id AND vehicle ->> 1 = waiting.condition
) AS single ON listed = waiting.vehicles
WHERE waiting.vehicles > 0 AND last_poll > newest_poll - interval '7 days';

COMMENT ON VIEW lastmile.workshop IS
    'The flat and broken vehicles of the last status: one row for each, or for each station where they have no ids.';
COMMENT ON COLUMN lastmile.workshop.station_id IS
    'The latest id of the station where it waits. Those at the base are in repair.';
COMMENT ON COLUMN lastmile.workshop.station_name IS 'Its name.';
COMMENT ON COLUMN lastmile.workshop.condition IS 'flat or broken.';
COMMENT ON COLUMN lastmile.workshop.vehicles IS 'How many the row stands for.';
COMMENT ON COLUMN lastmile.workshop.vehicle_id IS 'Null where the status gives only a count.';
COMMENT ON COLUMN lastmile.workshop.charge_percent IS 'Null where the status does not give it.';
COMMENT ON COLUMN lastmile.workshop.since IS
    'From when it has stood there so. For a count, from when the station has had any.';
COMMENT ON COLUMN lastmile.workshop.seen_at IS 'The station''s last poll.';
