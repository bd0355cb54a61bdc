-- A time that was given to `lastmile.add_event` as text. lastmile/ingest/records/event_times.py has the same rules, for
-- more spellings, and a test holds the two equal. `rule` says which moment is meant where there are several:
--
--   report   a plain time is the last such one, allowing for a clock that is ahead of `near`
--   order    a plain time is on the date of `near`
--   next     the first after `near`
--   nearest  the nearest to `near`
CREATE OR REPLACE FUNCTION lastmile_core.read_time(field text, written text, rule text, near timestamptz, zone text)
RETURNS timestamptz LANGUAGE plpgsql STABLE AS $$
DECLARE
    a_date constant text := '^[0-9]{4}-[0-9]{2}-[0-9]{2}[T ]';
    a_clock constant text := '[0-9]{1,2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?';
    leeway constant interval := '2 hours';
    today constant date := (near AT TIME ZONE zone)::date;
    walls timestamp[];
    wall timestamp;
    readings timestamptz[];
    chosen timestamptz;
BEGIN
    BEGIN
        IF written IS NULL OR written ~ (a_date || a_clock || ' ?(Z|[+-][0-9]{2}(:?[0-9]{2})?)$') THEN
            RETURN written::timestamptz;
        ELSIF written ~ (a_date || a_clock || '$') THEN
            walls := ARRAY[written::timestamp];
        ELSIF written ~ ('^' || a_clock || '$') THEN
            walls := ARRAY(
                SELECT today + days + written::time FROM generate_series(1, -1, -1) AS days
                WHERE days = 0 OR rule <> 'order'
            );
        END IF;
    EXCEPTION WHEN data_exception THEN
        walls := NULL;
    END;
    IF walls IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = format(
            '%s is %L. Write it as YYYY-MM-DDTHH:MM, or as HH:MM.', field, left(written, 100)
        );
    ELSIF zone IS NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = format(
            '%s is %L, and the database does not know the city''s time zone yet. '
            'Give an offset, or run `lastmile db upgrade` once, which stores the zone.', field, written
        );
    END IF;

    FOREACH wall IN ARRAY walls LOOP
        -- In the hour that a clock change repeats, PostgreSQL takes the second pass. This adds the first.
        readings := CASE WHEN rule IN ('next', 'nearest') THEN readings END || ARRAY(
            SELECT moment
            FROM unnest('{120,60,30,0}'::integer[]) AS minutes,
                LATERAL (SELECT (wall AT TIME ZONE zone) - make_interval(mins => minutes)) AS earlier (moment)
            WHERE minutes = 0 OR moment AT TIME ZONE zone = wall
            ORDER BY moment
        );
        EXIT WHEN rule = 'report' AND readings[1] <= near + leeway;
    END LOOP;
    SELECT moment INTO chosen FROM unnest(readings) AS moment
    ORDER BY rule = 'next' AND moment <= near, abs(extract(epoch FROM moment - near)), moment
    LIMIT 1;
    IF rule IN ('report', 'order') AND cardinality(readings) > 1 AND chosen NOT BETWEEN near - leeway AND near + leeway
    THEN
        RAISE invalid_parameter_value USING MESSAGE = format(
            '%s is %L, which the clock shows twice that night. Write it with its date and offset.', field, written
        );
    END IF;
    RETURN chosen;
END
$$;
