-- Every version's tasks with their state. This view is private, and the public ones build on it.
-- Python has judged the events, in `task_states`. All that is added here is the clock.
CREATE OR REPLACE VIEW lastmile_core.tracked_tasks AS
SELECT
    coalesce(
        judged.state,
        CASE
            WHEN starts_at + (head_start + coalesce(minutes_late, 0)) * interval '1 minute' < now() THEN 'assumed'
            ELSE 'open'
        END
    ) AS state,
    reported_at,
    CASE WHEN judged.state IS DISTINCT FROM 'dropped' THEN coalesce(minutes_late, 0) END AS minutes_late,
    task.*
FROM lastmile_core.plan_tasks AS task
LEFT JOIN LATERAL (
    SELECT state, reported_at, minutes_late
    FROM lastmile_core.task_states
    WHERE task_id = task.task_id
    ORDER BY marked_at DESC NULLS LAST
    LIMIT 1
) AS judged ON true;
