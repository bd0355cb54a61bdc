CREATE OR REPLACE VIEW lastmile.plan_targets AS
SELECT
    day.service_date,
    day.version,
    station_id,
    station_name,
    hour,
    starts_at,
    low,
    target,
    high,
    expected,
    empty_risk,
    full_risk,
    bring_below,
    take_above,
    breach_minutes
FROM lastmile_core.current_versions AS day
JOIN lastmile_core.plan_targets AS level
    ON (level.service_date, level.version) = (day.service_date, day.night_version);

COMMENT ON VIEW lastmile.plan_targets IS
    'The forecast range of parked vehicles, and when acting pays: one row for each day, station and hour.';
COMMENT ON COLUMN lastmile.plan_targets.service_date IS 'The local date on which the service day opens.';
COMMENT ON COLUMN lastmile.plan_targets.version IS 'The current version of the day''s plan.';
COMMENT ON COLUMN lastmile.plan_targets.station_id IS 'The station''s id.';
COMMENT ON COLUMN lastmile.plan_targets.station_name IS 'Its name.';
COMMENT ON COLUMN lastmile.plan_targets.hour IS 'The local hour, 0 to 23.';
COMMENT ON COLUMN lastmile.plan_targets.starts_at IS
    'When that hour starts. Order by this, since a day can pass midnight.';
COMMENT ON COLUMN lastmile.plan_targets.low IS
    'The low end of the forecast range: only one day in ten has fewer parked vehicles.';
COMMENT ON COLUMN lastmile.plan_targets.target IS
    'The parked vehicles that the plan counts on at the start of the hour: the median over days.';
COMMENT ON COLUMN lastmile.plan_targets.high IS 'Its high end: only one day in ten has more.';
COMMENT ON COLUMN lastmile.plan_targets.expected IS 'Parked vehicles expected at the start of the hour.';
COMMENT ON COLUMN lastmile.plan_targets.empty_risk IS
    'The chance, 0 to 1, that the hour loses a request here for want of a vehicle.';
COMMENT ON COLUMN lastmile.plan_targets.full_risk IS
    'The chance that it loses or diverts one here for want of a space.';
COMMENT ON COLUMN lastmile.plan_targets.bring_below IS
    'With fewer parked vehicles than this, bringing one pays. Null if it never does.';
COMMENT ON COLUMN lastmile.plan_targets.take_above IS
    'With more than this, taking one away pays. Null if it never does.';
COMMENT ON COLUMN lastmile.plan_targets.breach_minutes IS
    'The minutes of that hour that it is expected to be in breach. Null without [service_level].';
