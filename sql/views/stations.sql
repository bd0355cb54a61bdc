CREATE OR REPLACE VIEW lastmile.stations AS
SELECT DISTINCT ON (station_id) station_id, name, lat, lon, capacity, first.opened_on, nullif(district, '') AS district
FROM lastmile_core.station_versions
JOIN (
    SELECT DISTINCT ON (site) site, valid_from AS opened_on FROM lastmile_core.station_versions ORDER BY site, position
) AS first USING (site)
-- The city may be a day ahead of the session.
WHERE valid_until IS NULL OR valid_until > current_date + 1
ORDER BY station_id, valid_from DESC NULLS LAST;

COMMENT ON VIEW lastmile.stations IS 'One row for each station that has not closed, as last listed.';
COMMENT ON COLUMN lastmile.stations.station_id IS 'The station''s id.';
COMMENT ON COLUMN lastmile.stations.name IS 'Its name.';
COMMENT ON COLUMN lastmile.stations.lat IS 'Latitude in degrees, WGS 84.';
COMMENT ON COLUMN lastmile.stations.lon IS 'Longitude in degrees, WGS 84.';
COMMENT ON COLUMN lastmile.stations.capacity IS 'Its spaces.';
COMMENT ON COLUMN lastmile.stations.opened_on IS 'Its first day, if known.';
COMMENT ON COLUMN lastmile.stations.district IS 'Its district by the station list, if that has one.';
