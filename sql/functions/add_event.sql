-- The way in for SQL clients. docs/events.md explains it, and sql/roles.sql grants it.

-- Shows a new report, or its cancel, in the views at once. Python's next look at the day replaces the mark.
CREATE OR REPLACE FUNCTION lastmile_core.mark_task(id text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    report lastmile_core.events;
    is_withdrawn boolean;
    task record;
BEGIN
    SELECT * INTO report FROM lastmile_core.events WHERE event_id = id;
    WHILE report.event = 'cancel' LOOP
        -- Only earlier events are followed, since cancels could name each other in a ring.
        SELECT * INTO report FROM lastmile_core.events
        WHERE event_id = report.cancels AND received_at < report.received_at;
    END LOOP;
    IF report.event IS NULL OR report.event NOT IN ('done', 'skipped') THEN
        RETURN;
    END IF;
    is_withdrawn := lastmile_core.is_cancelled(report.event_id);

    -- Without a task_id, a report is about a task from three hours before it to one hour after, as in tracking.py.
    SELECT service_date, task_id, ends_at INTO task
    FROM (
        SELECT service_date, version, position FROM lastmile_core.task_by_id(report.task_id)
        UNION ALL
        SELECT service_date, version, position
        FROM lastmile_core.current_versions JOIN lastmile_core.plan_tasks USING (service_date, version)
        WHERE report.task_id IS NULL AND service_date BETWEEN report.at::date - 3 AND report.at::date + 2
            AND (destination = report.station_id OR origin = report.station_id AND report.event = 'skipped')
    ) AS candidate
    JOIN lastmile_core.tracked_tasks USING (service_date, version, position)
    WHERE task_id IS NOT NULL AND (report.name = ANY (staff) OR staff = '{}' AND task_id = report.task_id) AND CASE
        WHEN is_withdrawn THEN abs(extract(epoch FROM reported_at - report.at)) < 1
        WHEN report.task_id IS NULL THEN reported_at IS NULL AND report.at BETWEEN starts_at - interval '1 hour'
            AND ends_at + (180 + coalesce(minutes_late, 0)) * interval '1 minute'
        ELSE true
    END
    ORDER BY starts_at
    LIMIT 1;

    IF FOUND AND is_withdrawn THEN
        INSERT INTO lastmile_core.task_states (service_date, task_id, minutes_late, marked_at)
        VALUES (task.service_date, task.task_id, 0, clock_timestamp());
    ELSIF FOUND THEN
        INSERT INTO lastmile_core.task_states (service_date, task_id, state, reported_at, minutes_late, marked_at)
        VALUES (
            task.service_date, task.task_id, report.event, report.at,
            extract(epoch FROM report.at - task.ends_at) / 60, clock_timestamp()
        );
    END IF;
END
$$;

CREATE OR REPLACE FUNCTION lastmile.add_event(
    event text,
    at text DEFAULT NULL,
    until text DEFAULT NULL,
    name text DEFAULT NULL,
    station_id text DEFAULT NULL,
    task_id text DEFAULT NULL,
    load numeric DEFAULT NULL,
    broken numeric DEFAULT NULL,
    batteries numeric DEFAULT NULL,
    target numeric DEFAULT NULL,
    cancels text DEFAULT NULL,
    note text DEFAULT NULL,
    author text DEFAULT NULL,
    event_id text DEFAULT NULL
) RETURNS text LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET TimeZone = 'UTC' AS $$
DECLARE
    -- Null until the first plan, status or `db upgrade`.
    zone text := coalesce(
        (SELECT timezone FROM lastmile_core.plans ORDER BY service_date DESC, version DESC LIMIT 1),
        (SELECT timezone FROM lastmile_core.status_terms LIMIT 1)
    );
    kind constant text := lower(btrim(event));
    begins timestamptz;
    ends timestamptz;
    added record;
    doubt text;
BEGIN
    -- Messages then show the city's times. The function's SET clause gives the caller their own zone back.
    PERFORM set_config('TimeZone', coalesce(zone, 'UTC'), true);
    begins := coalesce(lastmile_core.read_time(
        'at', nullif(btrim(at), ''), CASE WHEN kind IN ('done', 'skipped', 'position') THEN 'report' ELSE 'order' END,
        now(), zone
    ), now());
    ends := lastmile_core.read_time(
        'until', nullif(btrim(until), ''), CASE kind WHEN 'position' THEN 'nearest' ELSE 'next' END, begins, zone
    );
    zone := current_setting('TimeZone');
    SELECT * INTO added FROM lastmile_core.add_events(jsonb_build_array(jsonb_build_object(
        'event', event, 'at', begins, 'until', ends, 'name', name, 'station_id', station_id, 'task_id', task_id,
        'load', trim_scale(load), 'broken', trim_scale(broken), 'batteries', trim_scale(batteries),
        'target', trim_scale(target), 'cancels', cancels, 'note', note, 'author', author, 'event_id', event_id
    )), zone, '{}', NULL);
    IF added.fault IS NOT NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = added.fault;
    END IF;
    IF added.is_new THEN
        PERFORM lastmile_core.mark_task(added.id);
        FOR doubt IN SELECT doubts.doubt FROM lastmile_core.doubts_about(ARRAY[added.id], zone, '{}') AS doubts LOOP
            RAISE WARNING 'The event is kept, but %', doubt;
        END LOOP;
    END IF;
    RETURN added.id;
END
$$;

-- PostgreSQL does not turn a timestamptz such as now() into text by itself. So there are three more forms, for an `at`,
-- an `until` or both of that type. A quoted time still goes to the form above.
DO $$
DECLARE
    times text;
BEGIN
    FOREACH times IN ARRAY ARRAY[
        'event text, at timestamptz, until text DEFAULT NULL',
        'until timestamptz, event text, at text DEFAULT NULL',
        'event text, at timestamptz, until timestamptz'
    ] LOOP
        EXECUTE format($form$
            CREATE OR REPLACE FUNCTION lastmile.add_event(
                %s, name text DEFAULT NULL, station_id text DEFAULT NULL, task_id text DEFAULT NULL,
                load numeric DEFAULT NULL, broken numeric DEFAULT NULL, batteries numeric DEFAULT NULL,
                target numeric DEFAULT NULL, cancels text DEFAULT NULL, note text DEFAULT NULL,
                author text DEFAULT NULL, event_id text DEFAULT NULL
            ) RETURNS text LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $body$
                SELECT lastmile.add_event(
                    event, to_jsonb(at) #>> '{}', to_jsonb(until) #>> '{}', name, station_id, task_id,
                    load, broken, batteries, target, cancels, note, author, event_id
                )
            $body$
        $form$, times);
    END LOOP;
END
$$;

REVOKE EXECUTE ON ALL FUNCTIONS IN SCHEMA lastmile FROM PUBLIC;
