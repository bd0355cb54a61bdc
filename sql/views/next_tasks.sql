CREATE OR REPLACE VIEW lastmile.next_tasks AS
SELECT
    service_date,
    version,
    person,
    row_number() OVER (PARTITION BY service_date, person ORDER BY task.position)::integer AS turn,
    task.position + 1 AS task,
    starts_at,
    ends_at,
    local_time,
    kind,
    origin,
    origin_name,
    destination,
    destination_name,
    target,
    max_vehicles,
    expected_change,
    expected_load,
    task_id,
    state,
    reported_at,
    minutes_late,
    leave_at,
    origin_lat AS lat,
    origin_lon AS lon,
    destination_lat,
    destination_lon,
    starts_at + head_start * interval '1 minute' AS expected_at,
    swap,
    collect,
    expected_swaps,
    expected_collections,
    task.vehicles
FROM lastmile_core.current_versions
JOIN lastmile_core.plans AS plan USING (service_date, version)
JOIN lastmile_core.tracked_tasks AS task USING (service_date, version)
LEFT JOIN LATERAL unnest(task.staff) AS person ON true
WHERE purpose <> 'what-if' AND state = 'open' AND service_date >= current_date - 3;

COMMENT ON VIEW lastmile.next_tasks IS
    'For dispatch: one row for each person and open task of the plans in force, a late crew''s overdue ones too.';
COMMENT ON COLUMN lastmile.next_tasks.service_date IS 'The local date on which the service day opens.';
COMMENT ON COLUMN lastmile.next_tasks.version IS 'The current version of the day''s plan.';
COMMENT ON COLUMN lastmile.next_tasks.person IS 'The person''s name or letter. Null for an autonomous vehicle.';
COMMENT ON COLUMN lastmile.next_tasks.turn IS
    '1 for the person''s next task of that service day, 2 for the one after, and so on.';
COMMENT ON COLUMN lastmile.next_tasks.task IS 'The task''s number, as in plan_tasks.';
COMMENT ON COLUMN lastmile.next_tasks.starts_at IS 'When the leg leaves, or the van''s stop may begin.';
COMMENT ON COLUMN lastmile.next_tasks.ends_at IS 'When the leg arrives, or the stop ends.';
COMMENT ON COLUMN lastmile.next_tasks.local_time IS 'The local clock at starts_at.';
COMMENT ON COLUMN lastmile.next_tasks.kind IS 'relocation (a fleet vehicle is driven), staff_car or van_stop.';
COMMENT ON COLUMN lastmile.next_tasks.origin IS 'Id of the station where the task starts.';
COMMENT ON COLUMN lastmile.next_tasks.origin_name IS 'Its name.';
COMMENT ON COLUMN lastmile.next_tasks.destination IS
    'Id of the station where it ends. For a van''s stop, the same as origin.';
COMMENT ON COLUMN lastmile.next_tasks.destination_name IS 'Its name.';
COMMENT ON COLUMN lastmile.next_tasks.target IS 'For a van''s stop, the vehicles to leave at the station. Else null.';
COMMENT ON COLUMN lastmile.next_tasks.max_vehicles IS
    'The most that the stop may move. Null if only the van limits it.';
COMMENT ON COLUMN lastmile.next_tasks.expected_change IS
    'The vehicles that the stop leaves on average. Negative if it picks up.';
COMMENT ON COLUMN lastmile.next_tasks.expected_load IS 'What the van carries after the stop, on average.';
COMMENT ON COLUMN lastmile.next_tasks.task_id IS 'Its id, which it keeps from version to version.';
COMMENT ON COLUMN lastmile.next_tasks.state IS 'Always open.';
COMMENT ON COLUMN lastmile.next_tasks.reported_at IS 'Always null.';
COMMENT ON COLUMN lastmile.next_tasks.minutes_late IS
    'The minutes after expected_at at which the crew can begin it, by their reports.';
COMMENT ON COLUMN lastmile.next_tasks.leave_at IS
    'When a van is to set off for the stop. Null for other tasks, and if the version did not say.';
COMMENT ON COLUMN lastmile.next_tasks.lat IS 'Latitude of the origin in degrees, WGS 84.';
COMMENT ON COLUMN lastmile.next_tasks.lon IS 'Its longitude.';
COMMENT ON COLUMN lastmile.next_tasks.destination_lat IS 'Latitude of the destination.';
COMMENT ON COLUMN lastmile.next_tasks.destination_lon IS 'Its longitude.';
COMMENT ON COLUMN lastmile.next_tasks.expected_at IS 'As in plan_tasks.';
COMMENT ON COLUMN lastmile.next_tasks.swap IS 'As in plan_tasks.';
COMMENT ON COLUMN lastmile.next_tasks.collect IS 'As in plan_tasks.';
COMMENT ON COLUMN lastmile.next_tasks.expected_swaps IS 'As in plan_tasks.';
COMMENT ON COLUMN lastmile.next_tasks.expected_collections IS 'As in plan_tasks.';
COMMENT ON COLUMN lastmile.next_tasks.vehicles IS 'As in plan_tasks.';
