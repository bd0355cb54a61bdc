-- Each value is that of the last load which has one. One file may have the temperatures, and another the rain.
CREATE OR REPLACE VIEW lastmile.weather AS
SELECT DISTINCT ON (date, issued_at)
    date AS service_date,
    CASE WHEN issued_at IS NULL THEN 'observed' ELSE 'forecast' END AS kind,
    issued_at,
    (array_agg(max_temperature_c) FILTER (WHERE max_temperature_c IS NOT NULL) OVER loads)[1] AS max_temperature_c,
    (array_agg(precipitation_mm) FILTER (WHERE precipitation_mm IS NOT NULL) OVER loads)[1] AS precipitation_mm,
    load_id
FROM lastmile_core.weather_days
WINDOW loads AS (
    PARTITION BY date, issued_at ORDER BY load_id DESC ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING
)
ORDER BY date, issued_at, load_id DESC;

COMMENT ON VIEW lastmile.weather IS 'One row for each day''s observation, and for each forecast of it.';
COMMENT ON COLUMN lastmile.weather.service_date IS 'The local date.';
COMMENT ON COLUMN lastmile.weather.kind IS 'observed or forecast.';
COMMENT ON COLUMN lastmile.weather.issued_at IS
    'When the forecast was issued, or else loaded. Null for an observation.';
COMMENT ON COLUMN lastmile.weather.max_temperature_c IS 'The day''s highest temperature, in degrees Celsius.';
COMMENT ON COLUMN lastmile.weather.precipitation_mm IS 'Its rain and melted snow, in millimetres.';
COMMENT ON COLUMN lastmile.weather.load_id IS 'The last load that told of it.';
