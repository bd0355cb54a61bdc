-- Whether a cancel withdraws an event. A cancel counts unless a later one withdraws it in turn, as in domain/events.py.
-- A function in a view runs with its reader's rights, so this one needs its owner's.
CREATE OR REPLACE FUNCTION lastmile_core.is_cancelled(id text)
RETURNS boolean LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    cancel_id text;
BEGIN
    FOR cancel_id IN
        SELECT cancel.event_id
        FROM lastmile_core.events AS cancelled JOIN lastmile_core.events AS cancel ON cancel.cancels = id
        WHERE cancelled.event_id = id
            AND (cancelled.event <> 'cancel' OR (cancel.at, cancel.event_id COLLATE "C") > (cancelled.at, id))
    LOOP
        IF NOT lastmile_core.is_cancelled(cancel_id) THEN
            RETURN true;
        END IF;
    END LOOP;
    RETURN false;
END
$$;

CREATE OR REPLACE VIEW lastmile.events AS
SELECT
    event_id,
    at,
    event,
    event.name,
    station_id,
    station.name AS station_name,
    task_id,
    until,
    load,
    broken,
    batteries,
    target,
    cancels,
    note,
    author,
    received_at,
    CASE
        WHEN EXISTS (SELECT FROM lastmile_core.events WHERE cancels = event.event_id)
        THEN lastmile_core.is_cancelled(event_id)
        ELSE false
    END AS is_cancelled
FROM lastmile_core.events AS event
LEFT JOIN (
    SELECT DISTINCT ON (station_id) station_id, name
    FROM lastmile_core.station_versions
    ORDER BY station_id, valid_from DESC NULLS LAST
) AS station USING (station_id);

COMMENT ON VIEW lastmile.events IS 'What crews reported and dispatchers ordered: one row for each event.';
COMMENT ON COLUMN lastmile.events.event_id IS 'The id that its sender gave it, or else a digest of its content.';
COMMENT ON COLUMN lastmile.events.at IS 'When it happened, or from when the order holds.';
COMMENT ON COLUMN lastmile.events.event IS
    'done, skipped, position, off_duty, on_duty, closed, avoid, visit or cancel.';
COMMENT ON COLUMN lastmile.events.name IS 'The person, or a vehicle such as van 1.';
COMMENT ON COLUMN lastmile.events.station_id IS 'The station''s id, even if it was given by name.';
COMMENT ON COLUMN lastmile.events.station_name IS 'Its name, as last listed.';
COMMENT ON COLUMN lastmile.events.task_id IS 'The task, if the report names one.';
COMMENT ON COLUMN lastmile.events.until IS 'When the order ends. For a position, when the person is free.';
COMMENT ON COLUMN lastmile.events.load IS 'The usable vehicles in the van.';
COMMENT ON COLUMN lastmile.events.broken IS 'The broken vehicles in the van.';
COMMENT ON COLUMN lastmile.events.batteries IS 'The batteries in the van.';
COMMENT ON COLUMN lastmile.events.target IS 'The vehicles that an ordered visit should leave at the station.';
COMMENT ON COLUMN lastmile.events.cancels IS 'The id of the event that this one withdraws.';
COMMENT ON COLUMN lastmile.events.note IS 'The sender''s free text.';
COMMENT ON COLUMN lastmile.events.author IS 'Who sent it, by their own word.';
COMMENT ON COLUMN lastmile.events.received_at IS 'When it was stored.';
COMMENT ON COLUMN lastmile.events.is_cancelled IS 'True if a cancel withdraws it, from that cancel''s time on.';
