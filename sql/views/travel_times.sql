CREATE OR REPLACE VIEW lastmile.travel_times AS
SELECT
    from_here.origin,
    cell.destination,
    service.hour::integer AS hour,
    cell.minutes * timetable.hourly_factors[service.hour + 1] AS minutes,
    timetable.source_names[cell.source + 1] AS source
FROM lastmile_core.timetable
CROSS JOIN lastmile_core.timetable_rows AS from_here
CROSS JOIN LATERAL unnest(timetable.station_ids, from_here.minutes, from_here.sources)
    AS cell (destination, minutes, source)
CROSS JOIN LATERAL unnest(from_here.hours) AS service (hour)
WHERE cell.destination <> from_here.origin;

COMMENT ON VIEW lastmile.travel_times IS
    'The driving times of the last plan or refresh: one row for each pair of stations and service hour.';
COMMENT ON COLUMN lastmile.travel_times.origin IS 'Id of the station where the drive starts.';
COMMENT ON COLUMN lastmile.travel_times.destination IS 'Id of the station where it ends.';
COMMENT ON COLUMN lastmile.travel_times.hour IS 'The local hour in which it starts, 0 to 23.';
COMMENT ON COLUMN lastmile.travel_times.minutes IS 'Driving minutes, before the margin.';
COMMENT ON COLUMN lastmile.travel_times.source IS
    'The provider''s name, or the fallback: stored (its older time, or that of another day type or hour) or estimate.';
