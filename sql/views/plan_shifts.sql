CREATE OR REPLACE VIEW lastmile.plan_shifts AS
SELECT day.service_date, day.version, starts_at, ends_at, staff, failures_saved, worth
FROM lastmile_core.current_versions AS day
JOIN lastmile_core.plan_shifts AS shift
    ON (shift.service_date, shift.version) = (day.service_date, day.night_version);

COMMENT ON VIEW lastmile.plan_shifts IS
    'What each shift adds to the night''s plan, on days that the search did not see: one row for each day and shift.';
COMMENT ON COLUMN lastmile.plan_shifts.service_date IS 'The local date on which the service day opens.';
COMMENT ON COLUMN lastmile.plan_shifts.version IS 'The current version of the day''s plan.';
COMMENT ON COLUMN lastmile.plan_shifts.starts_at IS 'When the shift begins.';
COMMENT ON COLUMN lastmile.plan_shifts.ends_at IS 'When it ends.';
COMMENT ON COLUMN lastmile.plan_shifts.staff IS 'Its people''s names or letters.';
COMMENT ON COLUMN lastmile.plan_shifts.failures_saved IS
    'Lost and diverted requests that its tasks prevent. Without a reset, the next morning''s count too.';
COMMENT ON COLUMN lastmile.plan_shifts.worth IS
    'What those failures would have cost, less its driving. Wages are not subtracted. Null if they have no price.';
