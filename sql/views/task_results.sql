CREATE OR REPLACE VIEW lastmile.task_results AS
SELECT
    span.service_date,
    span.task_id,
    person,
    kind,
    starts_at,
    ends_at,
    origin,
    origin_name,
    destination,
    destination_name,
    target,
    first_version,
    task.version AS last_version,
    CASE WHEN is_taken_away THEN 'dropped' ELSE state END AS state,
    reported_at,
    CASE WHEN NOT is_taken_away THEN minutes_late END AS minutes_late
FROM (
    SELECT service_date, task_id, min(version) AS first_version, max(ARRAY[version, position]) AS last_row
    FROM lastmile_core.plans JOIN lastmile_core.plan_tasks USING (service_date, version)
    WHERE purpose = 'live' AND NOT is_withheld
    GROUP BY service_date, task_id
) AS span
JOIN lastmile_core.tracked_tasks AS task
    ON (task.service_date, task.version, task.position) = (span.service_date, last_row[1], last_row[2])
CROSS JOIN LATERAL (
    SELECT max(version) > task.version AND reported_at IS NULL AS is_taken_away
    FROM lastmile_core.plans
    WHERE service_date = span.service_date AND purpose = 'live' AND NOT is_withheld
) AS later
LEFT JOIN LATERAL unnest(task.staff) AS person ON true;

COMMENT ON VIEW lastmile.task_results IS
    'What was planned and what was done: one row for each person and task that any live version of a day had.';
COMMENT ON COLUMN lastmile.task_results.service_date IS 'The local date on which the service day opens.';
COMMENT ON COLUMN lastmile.task_results.task_id IS 'The task''s lasting id.';
COMMENT ON COLUMN lastmile.task_results.person IS 'The person''s name or letter. Null for an autonomous vehicle.';
COMMENT ON COLUMN lastmile.task_results.kind IS 'relocation (a fleet vehicle is driven), staff_car or van_stop.';
COMMENT ON COLUMN lastmile.task_results.starts_at IS 'When it was to begin, by the last version that had it.';
COMMENT ON COLUMN lastmile.task_results.ends_at IS 'When it was to end.';
COMMENT ON COLUMN lastmile.task_results.origin IS 'Id of the station where the task starts.';
COMMENT ON COLUMN lastmile.task_results.origin_name IS 'Its name.';
COMMENT ON COLUMN lastmile.task_results.destination IS
    'Id of the station where it ends. For a van''s stop, the same as origin.';
COMMENT ON COLUMN lastmile.task_results.destination_name IS 'Its name.';
COMMENT ON COLUMN lastmile.task_results.target IS 'For a van''s stop, the vehicles to leave at the station. Else null.';
COMMENT ON COLUMN lastmile.task_results.first_version IS 'The first live version that had it.';
COMMENT ON COLUMN lastmile.task_results.last_version IS 'The last one.';
COMMENT ON COLUMN lastmile.task_results.state IS
    'As in plan_tasks. A task that a later version took away is dropped, unless a report names its id.';
COMMENT ON COLUMN lastmile.task_results.reported_at IS 'When it was done or skipped, by the report. Else null.';
COMMENT ON COLUMN lastmile.task_results.minutes_late IS 'As in plan_tasks.';

CREATE OR REPLACE VIEW lastmile.shift_results AS
SELECT
    service_date,
    person,
    count(*)::integer AS planned,
    count(*) FILTER (WHERE state = 'done')::integer AS done,
    count(*) FILTER (WHERE state = 'skipped')::integer AS skipped,
    count(*) FILTER (WHERE state = 'assumed')::integer AS assumed,
    count(*) FILTER (WHERE state = 'dropped')::integer AS dropped,
    count(*) FILTER (WHERE state = 'open')::integer AS open,
    avg(minutes_late) FILTER (WHERE state = 'done') AS mean_minutes_late,
    max(minutes_late) FILTER (WHERE state = 'done') AS max_minutes_late
FROM lastmile.task_results
GROUP BY service_date, person;

COMMENT ON VIEW lastmile.shift_results IS 'task_results added up: one row for each day and person who had a task.';
COMMENT ON COLUMN lastmile.shift_results.service_date IS 'The local date on which the service day opens.';
COMMENT ON COLUMN lastmile.shift_results.person IS 'The person''s name or letter. Null for the autonomous vehicles.';
COMMENT ON COLUMN lastmile.shift_results.planned IS 'Their tasks in any live version: the sum of the next five.';
COMMENT ON COLUMN lastmile.shift_results.done IS 'Tasks reported done.';
COMMENT ON COLUMN lastmile.shift_results.skipped IS 'Tasks reported skipped.';
COMMENT ON COLUMN lastmile.shift_results.assumed IS 'Tasks whose time has come, with no report.';
COMMENT ON COLUMN lastmile.shift_results.dropped IS 'Tasks that a later version took away, or that cannot be done.';
COMMENT ON COLUMN lastmile.shift_results.open IS 'Tasks still to do.';
COMMENT ON COLUMN lastmile.shift_results.mean_minutes_late IS 'The mean over the tasks reported done. Null if none is.';
COMMENT ON COLUMN lastmile.shift_results.max_minutes_late IS 'The most among them.';
