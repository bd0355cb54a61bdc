CREATE OR REPLACE VIEW lastmile.plan_tasks AS
SELECT
    service_date,
    version,
    position + 1 AS task,
    starts_at,
    ends_at,
    local_time,
    person,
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
JOIN lastmile_core.tracked_tasks AS task USING (service_date, version)
LEFT JOIN LATERAL unnest(task.staff) AS person ON true;

COMMENT ON VIEW lastmile.plan_tasks IS
    'The day''s moves, begun or not: one row for each task and person. An autonomous move has one row.';
COMMENT ON COLUMN lastmile.plan_tasks.service_date IS 'The local date on which the service day opens.';
COMMENT ON COLUMN lastmile.plan_tasks.version IS 'The current version of the day''s plan.';
COMMENT ON COLUMN lastmile.plan_tasks.task IS
    'The task''s number within this version. People who share the staff car share it.';
COMMENT ON COLUMN lastmile.plan_tasks.starts_at IS 'When the leg leaves, or the van''s stop may begin.';
COMMENT ON COLUMN lastmile.plan_tasks.ends_at IS 'When the leg arrives, or the stop ends.';
COMMENT ON COLUMN lastmile.plan_tasks.local_time IS 'The local clock at starts_at.';
COMMENT ON COLUMN lastmile.plan_tasks.person IS 'The person''s name or letter. Null for an autonomous vehicle.';
COMMENT ON COLUMN lastmile.plan_tasks.kind IS 'relocation (a fleet vehicle is driven), staff_car or van_stop.';
COMMENT ON COLUMN lastmile.plan_tasks.origin IS 'Id of the station where the task starts.';
COMMENT ON COLUMN lastmile.plan_tasks.origin_name IS 'Its name.';
COMMENT ON COLUMN lastmile.plan_tasks.destination IS
    'Id of the station where it ends. For a van''s stop, the same as origin.';
COMMENT ON COLUMN lastmile.plan_tasks.destination_name IS 'Its name.';
COMMENT ON COLUMN lastmile.plan_tasks.target IS 'For a van''s stop, the vehicles to leave at the station. Else null.';
COMMENT ON COLUMN lastmile.plan_tasks.max_vehicles IS
    'The most that the stop may move, which JSON calls limit. Null if only the van limits it.';
COMMENT ON COLUMN lastmile.plan_tasks.expected_change IS
    'The vehicles that the stop leaves on average. Negative if it picks up.';
COMMENT ON COLUMN lastmile.plan_tasks.expected_load IS 'What the van carries after the stop, on average.';
COMMENT ON COLUMN lastmile.plan_tasks.task_id IS 'Its id, which it keeps from version to version. Null in a what-if.';
COMMENT ON COLUMN lastmile.plan_tasks.state IS
    'open; done or skipped by a report; assumed if its time has come with none; dropped if it cannot be done.';
COMMENT ON COLUMN lastmile.plan_tasks.reported_at IS 'When it was done or skipped, by the report. Else null.';
COMMENT ON COLUMN lastmile.plan_tasks.minutes_late IS
    'By its report, negative if early. Without one, what the crew''s earlier reports imply. Null if dropped.';
COMMENT ON COLUMN lastmile.plan_tasks.leave_at IS
    'When a van is to set off for the stop. Null for other tasks, and if the version did not say.';
COMMENT ON COLUMN lastmile.plan_tasks.lat IS 'Latitude of the origin in degrees, WGS 84.';
COMMENT ON COLUMN lastmile.plan_tasks.lon IS 'Its longitude.';
COMMENT ON COLUMN lastmile.plan_tasks.destination_lat IS 'Latitude of the destination.';
COMMENT ON COLUMN lastmile.plan_tasks.destination_lon IS 'Its longitude.';
COMMENT ON COLUMN lastmile.plan_tasks.expected_at IS
    'When the plan expects it to begin. Where times vary, a van that is ahead may begin sooner, from starts_at on.';
COMMENT ON COLUMN lastmile.plan_tasks.swap IS 'The most batteries that a van''s stop may swap.';
COMMENT ON COLUMN lastmile.plan_tasks.collect IS 'The most broken vehicles that it may take.';
COMMENT ON COLUMN lastmile.plan_tasks.expected_swaps IS 'The batteries that it swaps on average.';
COMMENT ON COLUMN lastmile.plan_tasks.expected_collections IS 'The broken vehicles that it takes on average.';
COMMENT ON COLUMN lastmile.plan_tasks.vehicles IS
    'A JSON list of the vehicles to see to, or the one to drive, with their ids and charges. Empty if unknown.';
