-- Checking and storing events. Every way in ends in `add_events`, so each rule is written once.
-- These functions are private. An event is a JSON object here, with no blank values, and its times have offsets.

-- What is wrong with an event's fields, in words for its sender. Null if nothing is.
CREATE OR REPLACE FUNCTION lastmile_core.fault_of_fields(given jsonb) RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    kind constant text := given ->> 'event';
    begins constant timestamptz := given ->> 'at';
    ends constant timestamptz := given ->> 'until';
    needs text[];
    may_have text[];
    field text;
    value text;
    longest integer;
BEGIN
    FOR field, value IN SELECT * FROM jsonb_each_text(given) LOOP
        longest := CASE field WHEN 'note' THEN 1000 WHEN 'station_id' THEN 200 WHEN 'name' THEN 60 ELSE 100 END;
        IF length(value) > longest THEN
            RETURN format('%s has %s characters, and may have %s. Shorten it.', field, length(value), longest);
        ELSIF field <> 'note' AND value ~ '[\u0001-\u001f\u007f-\u009f\u2028-\u202e\u2066-\u2069]' THEN
            RETURN format('%s holds a line break or another control character. Remove it.', field);
        ELSIF field IN ('load', 'broken', 'batteries', 'target') AND value !~ '^[0-9]{1,4}$' THEN
            RETURN format('%s is %L. Write a whole number from 0 to 9999.', field, value);
        END IF;
    END LOOP;

    SELECT kinds.needs, kinds.may_have INTO needs, may_have
    FROM (VALUES
        ('done', '{name,station_id}'::text[], '{task_id,load,broken,batteries}'::text[]),
        ('skipped', '{name,station_id}', '{task_id,load,broken,batteries}'),
        ('position', '{name,station_id}', '{until,task_id,load,broken,batteries}'),
        ('off_duty', '{name}', '{until}'),
        ('on_duty', '{name,until}', '{station_id,load}'),
        ('closed', '{station_id,until}', '{}'),
        ('avoid', '{station_id,until}', '{}'),
        ('visit', '{station_id,until}', '{target,name}'),
        ('cancel', '{cancels}', '{}')
    ) AS kinds (event, needs, may_have)
    WHERE kinds.event = kind;
    IF NOT FOUND THEN
        RETURN format(
            '%s. Use done, skipped, position, off_duty, on_duty, closed, avoid, visit or cancel.',
            coalesce('the event ' || quote_literal(kind) || ' is unknown', 'event is missing')
        );
    END IF;
    may_have := needs || may_have || '{note,author,event_id}'::text[];
    -- A driverless vehicle's task has nobody to name.
    IF kind IN ('done', 'skipped') AND NOT given ? 'name' AND EXISTS (
        SELECT FROM lastmile_core.task_by_id(given ->> 'task_id') AS task WHERE task.staff = '{}'
    ) THEN
        needs := array_remove(needs, 'name');
    END IF;
    FOREACH field IN ARRAY array_prepend('at', needs) LOOP
        IF NOT given ? field THEN
            RETURN format('%s is missing, and the event %s needs it. Add it.', field, kind);
        END IF;
    END LOOP;
    FOR field, value IN SELECT * FROM jsonb_each_text(given - may_have - '{at,event}'::text[]) LOOP
        RETURN format(
            '%s is %L, which means nothing for the event %s. Leave it out. That event takes: %s.',
            field, value, kind, array_to_string(may_have, ', ')
        );
    END LOOP;

    RETURN CASE
        WHEN ends <= begins AND kind <> 'position' THEN format(
            'until is %s, which is not after at (%s). Give a later time.', given ->> 'until', given ->> 'at'
        )
        WHEN ends NOT BETWEEN begins - interval '366 days' AND begins + interval '366 days' THEN format(
            'until is %s, more than a year from at (%s). Check the year.', given ->> 'until', given ->> 'at'
        )
        WHEN lastmile_core.as_vehicle(given ->> 'name') IS NOT NULL AND kind NOT IN ('off_duty', 'on_duty') THEN format(
            'name is %L, and only off_duty and on_duty can name a vehicle. Name its driver.', given ->> 'name'
        )
        WHEN given ->> 'cancels' = given ->> 'event_id' THEN format(
            'the event %L cancels itself. Give the cancel an id of its own, or none.', given ->> 'cancels'
        )
    END;
END
$$;

-- A name without its case, and without the ways in which keyboards differ over accents and spaces.
CREATE OR REPLACE FUNCTION lastmile_core.folded(name text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT lower(normalize(name, NFKC))
$$;

-- A vehicle's name in its one spelling, such as 'van 1'. Null for any other name.
CREATE OR REPLACE FUNCTION lastmile_core.as_vehicle(name text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT parts[1] || ' ' || parts[2]::integer FROM regexp_match(lower(name), '^(van|car) ?([0-9]{1,4})$') AS parts
$$;

-- A task as the last version that had it planned it. Its id begins with its date, which spares an index.
CREATE OR REPLACE FUNCTION lastmile_core.task_by_id(wanted text)
RETURNS SETOF lastmile_core.plan_tasks LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF wanted ~ '^[0-9]{8}-' THEN
        RETURN QUERY
            SELECT * FROM lastmile_core.plan_tasks
            WHERE service_date = left(wanted, 8)::date AND task_id = wanted
            ORDER BY version DESC
            LIMIT 1;
    END IF;
EXCEPTION WHEN datetime_field_overflow THEN
    RETURN;
END
$$;

-- The stations that an id or a name can mean on a day. An id wins over a name, and today's name over a former one.
-- A station that closed in the last week still counts, since a plan may send a crew there.
CREATE OR REPLACE FUNCTION lastmile_core.stations_called(given text, day date)
RETURNS TABLE (station_id text, capacity integer) LANGUAGE sql STABLE AS $$
    SELECT station_id, max(capacity)
    FROM (
        SELECT present.station_id, present.capacity, rank() OVER (
            ORDER BY listed.station_id = given DESC, daterange(listed.valid_from, listed.valid_until) @> day DESC
        ) AS rank
        FROM lastmile_core.station_versions AS listed
        CROSS JOIN LATERAL (
            SELECT * FROM lastmile_core.station_versions
            WHERE site = listed.site AND (valid_until IS NULL OR valid_until > day - 7)
            ORDER BY station_id = given DESC, daterange(valid_from, valid_until) @> day DESC, position DESC
            LIMIT 1
        ) AS present
        WHERE listed.station_id = given OR lastmile_core.folded(listed.name) = lastmile_core.folded(given)
    ) AS candidate
    WHERE rank = 1
    GROUP BY station_id
$$;

-- The people of the plans and their shifts around a day, and those who were called in.
CREATE OR REPLACE FUNCTION lastmile_core.names_around(day date) RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(
        SELECT name FROM lastmile_core.plan_workers WHERE service_date BETWEEN day - 2 AND day + 2
        UNION
        SELECT jsonb_path_query(settings, '$.relocation.shifts[*].names[*]') #>> '{}'
        FROM lastmile_core.plans WHERE service_date BETWEEN day - 2 AND day + 2
        UNION
        SELECT name FROM lastmile_core.events
        WHERE event = 'on_duty' AND until >= day - 2 AND at < day + 3 AND lastmile_core.as_vehicle(name) IS NULL
        ORDER BY 1
    )
$$;

-- Stores the good events of a JSON array. Returns a row for each: its `number` from 1, and its id or its `fault`.
-- `roster` and `van_capacity` come from the settings, where the caller has them. The stored plans add theirs.
CREATE OR REPLACE FUNCTION lastmile_core.add_events(batch jsonb, zone text, roster text[], van_capacity integer)
RETURNS TABLE (number bigint, id text, is_new boolean, fault text) LANGUAGE plpgsql AS $$
DECLARE
    given jsonb;
    day date;
    sent lastmile_core.events;
    stored lastmile_core.events;
    -- The batch is taken by day and station, so that these are looked up only when either changes.
    last_day date;
    last_station text;
    known_names text[];
    other_names text[];
    most_load integer;
    stations text[];
    spaces integer;
BEGIN
    FOR number, given, day IN
        SELECT ordinality, fields, ((fields ->> 'at')::timestamptz AT TIME ZONE zone)::date
        FROM jsonb_array_elements(batch) WITH ORDINALITY AS element,
        LATERAL (
            SELECT coalesce(jsonb_object_agg(key, CASE key
                WHEN 'event' THEN translate(lower(btrim(value)), '- ', '__') ELSE btrim(value)
            END), '{}')
            FROM jsonb_each_text(element.value) WHERE btrim(value) <> ''
        ) AS tidied (fields)
        ORDER BY 3, fields ->> 'station_id', 1
    LOOP
        id := NULL;
        is_new := false;
        fault := lastmile_core.fault_of_fields(given);
        IF fault IS NOT NULL THEN
            RETURN NEXT;
            CONTINUE;
        END IF;
        sent := jsonb_populate_record(NULL::lastmile_core.events, given);

        IF day IS DISTINCT FROM last_day THEN
            last_day := day;
            last_station := NULL;
            known_names := roster || lastmile_core.names_around(day);
            other_names := ARRAY(SELECT DISTINCT name FROM lastmile_core.events WHERE at BETWEEN day - 2 AND day + 3);
            SELECT greatest(van_capacity, max(
                CASE mode WHEN 'van' THEN (settings #>> '{relocation,van_capacity}')::integer ELSE 0 END
            )) INTO most_load
            FROM lastmile_core.plans WHERE service_date BETWEEN day - 1 AND day + 1 AND purpose <> 'what-if';
        END IF;
        IF sent.station_id IS NOT NULL AND sent.station_id IS DISTINCT FROM last_station THEN
            last_station := sent.station_id;
            SELECT array_agg(station_id ORDER BY station_id), max(capacity) INTO stations, spaces
            FROM lastmile_core.stations_called(sent.station_id, day);
        END IF;
        fault := CASE
            WHEN sent.station_id IS NOT NULL AND stations IS NULL THEN format(
                'the station %L is unknown or closed. Use the id of an open station, or its name.', sent.station_id
            )
            WHEN sent.station_id IS NOT NULL AND cardinality(stations) > 1 THEN format(
                'several stations are called %L. Use one of their ids: %s.',
                sent.station_id, array_to_string(stations[:10], ', ')
            )
            WHEN sent.target > nullif(spaces, 0) THEN format(
                'a target of %s is more than the station holds (%s). Lower it.', sent.target, spaces
            )
            WHEN sent.load > 0 AND most_load = 0 THEN format(
                'the load is %s, and only vans carry one. Write 0.', sent.load
            )
            WHEN sent.load > most_load THEN format(
                'a load of %s is more than the van holds (%s). Check the count.', sent.load, most_load
            )
        END;
        IF fault IS NOT NULL THEN
            RETURN NEXT;
            CONTINUE;
        END IF;

        IF sent.station_id IS NOT NULL THEN
            sent.station_id := stations[1];
        END IF;
        -- Someone whom nobody knows yet keeps their first spelling, so that their events meet in any order.
        IF sent.name IS NOT NULL AND sent.name <> ALL (known_names) THEN
            sent.name := coalesce(
                lastmile_core.as_vehicle(sent.name),
                (
                    SELECT name FROM unnest(known_names || other_names) AS name
                    WHERE lastmile_core.folded(name) = lastmile_core.folded(sent.name) LIMIT 1
                ),
                sent.name
            );
            IF array_position(other_names, sent.name) IS NULL THEN
                other_names := other_names || sent.name;
            END IF;
        END IF;
        -- The letter keeps a spreadsheet from taking the id for a number.
        sent.event_id := coalesce(sent.event_id, 'e' || left(encode(sha256(convert_to(jsonb_build_array(
            extract(epoch FROM sent.at), sent.event, lastmile_core.folded(sent.name), sent.station_id, sent.task_id,
            extract(epoch FROM sent.until), sent.load, sent.broken, sent.batteries, sent.target, sent.cancels,
            sent.note, sent.author
        )::text, 'UTF8')), 'hex'), 14));
        sent.received_at := clock_timestamp();

        INSERT INTO lastmile_core.events SELECT sent.* ON CONFLICT DO NOTHING;
        is_new := FOUND;
        id := sent.event_id;
        IF NOT is_new THEN
            SELECT * INTO stored FROM lastmile_core.events WHERE event_id = id;
            IF (stored.event, lastmile_core.folded(stored.name), stored.station_id)
                IS DISTINCT FROM (sent.event, lastmile_core.folded(sent.name), sent.station_id)
            THEN
                fault := format(
                    'the event_id %L is taken by another event (%s). Give this one an id of its own.',
                    id, concat_ws(', ', stored.event, stored.name, stored.station_id)
                );
            END IF;
        END IF;
        RETURN NEXT;
    END LOOP;
END
$$;

-- What stored events refer to that is not known. Events may come out of order, so these are doubts and not faults.
CREATE OR REPLACE FUNCTION lastmile_core.doubts_about(ids text[], zone text, roster text[])
RETURNS TABLE (id text, doubt text) LANGUAGE sql STABLE AS $$
    WITH sent AS MATERIALIZED (
        SELECT *, (at AT TIME ZONE zone)::date AS day FROM lastmile_core.events WHERE event_id = ANY (ids)
    ), known AS MATERIALIZED (
        SELECT day, ARRAY(SELECT DISTINCT unnest(roster || lastmile_core.names_around(day)) ORDER BY 1) AS names
        FROM (SELECT DISTINCT day FROM sent) AS days
    ), judged AS MATERIALIZED (
        SELECT event_id, CASE
            WHEN name <> ALL (names) AND name IS NOT NULL AND lastmile_core.as_vehicle(name) IS NULL THEN format(
                'nobody named %L works around %s. %s', name, to_char(day, 'YYYY-MM-DD'),
                coalesce('Use one of ' || nullif(array_to_string(names[:30], ', '), '') || ', or call', 'Call')
                    || ' them in with on_duty.'
            )
            WHEN cancels IS NOT NULL AND NOT EXISTS (SELECT FROM lastmile_core.events WHERE event_id = sent.cancels)
            THEN format('no event has the id %L. The view events lists the ids.', cancels)
            WHEN task_id IS NOT NULL AND NOT EXISTS (
                SELECT FROM lastmile_core.task_by_id(sent.task_id) AS task
                WHERE task.staff = '{}' OR sent.name = ANY (task.staff)
            ) THEN format('%s has no task %L. The view task_results lists the ids.', name, task_id)
        END AS doubt
        FROM sent JOIN known USING (day)
    )
    SELECT event_id, doubt FROM judged WHERE doubt IS NOT NULL
$$;
