CREATE OR REPLACE VIEW lastmile.station_status AS
SELECT
    station_id,
    since,
    least(
        last_poll,
        (SELECT min(changed_at) FROM lastmile_core.status_changes WHERE place_id = state.place_id AND changed_at > since)
    ) AS until,
    (change).vehicles,
    (change).free_spaces,
    (change).flat_vehicles,
    (change).broken_vehicles,
    (change).broken_docks,
    (change).is_installed,
    (change).is_renting,
    (change).is_returning
FROM lastmile_core.observed_states AS state
WHERE (change).vehicles IS NOT NULL AND (change).silent_since_minute IS NULL;

COMMENT ON VIEW lastmile.station_status IS
    'One row for each change of a station''s state. A time that no row covers is unknown.';
COMMENT ON COLUMN lastmile.station_status.station_id IS 'The station''s latest id.';
COMMENT ON COLUMN lastmile.station_status.since IS 'The first poll that saw this state, or the first after a gap.';
COMMENT ON COLUMN lastmile.station_status.until IS 'The next change, or else the last poll before a gap or the end.';
COMMENT ON COLUMN lastmile.station_status.vehicles IS 'Those that can be ridden.';
COMMENT ON COLUMN lastmile.station_status.free_spaces IS 'Null where the status does not give it, as are the next six.';
COMMENT ON COLUMN lastmile.station_status.flat_vehicles IS 'Those with too little charge. Each takes a space.';
COMMENT ON COLUMN lastmile.station_status.broken_vehicles IS 'Those that need a repair. Each takes a space.';
COMMENT ON COLUMN lastmile.station_status.broken_docks IS 'Spaces that are out of order.';
COMMENT ON COLUMN lastmile.station_status.is_installed IS 'Whether the station stands on the street.';
COMMENT ON COLUMN lastmile.station_status.is_renting IS 'Whether riders can take a vehicle.';
COMMENT ON COLUMN lastmile.station_status.is_returning IS 'Whether they can leave one.';
