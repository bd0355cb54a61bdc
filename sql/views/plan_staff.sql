CREATE OR REPLACE VIEW lastmile.plan_staff AS
SELECT
    service_date,
    version,
    name AS person,
    starts_at,
    ends_at,
    vehicle,
    ARRAY(
        SELECT tstzrange(break_times[edge], break_times[edge + 1])
        FROM generate_series(1, cardinality(break_times), 2) AS edge
    ) AS breaks,
    leaves_base_at,
    back_at_base_at
FROM lastmile_core.current_versions
JOIN lastmile_core.plan_workers AS worker USING (service_date, version);

COMMENT ON VIEW lastmile.plan_staff IS
    'Who works when: one row for each day and person on the payroll, with tasks or without.';
COMMENT ON COLUMN lastmile.plan_staff.service_date IS 'The local date on which the service day opens.';
COMMENT ON COLUMN lastmile.plan_staff.version IS 'The current version of the day''s plan.';
COMMENT ON COLUMN lastmile.plan_staff.person IS 'The person''s name, or else a letter: A, B and so on.';
COMMENT ON COLUMN lastmile.plan_staff.starts_at IS 'When the shift begins.';
COMMENT ON COLUMN lastmile.plan_staff.ends_at IS 'When it ends.';
COMMENT ON COLUMN lastmile.plan_staff.vehicle IS 'The number of their van, or of their team''s staff car.';
COMMENT ON COLUMN lastmile.plan_staff.breaks IS 'The spans in which they have no task.';
COMMENT ON COLUMN lastmile.plan_staff.leaves_base_at IS 'When their van sets off. Null with no base or no stops.';
COMMENT ON COLUMN lastmile.plan_staff.back_at_base_at IS 'When it is back. Null with no base or no stops.';
