-- A spell begins at each state that is empty, or full, and follows none that is. All else is looked up from there.
CREATE OR REPLACE VIEW lastmile.outages AS
SELECT
    seen.station_id,
    kind,
    since AS began_at,
    ended_at,
    minutes,
    coalesce(breach.minutes_in_breach, 0) AS breach_minutes,
    coalesce(breach.cost, 0) AS breach_cost,
    next_working IS NOT NULL AS has_ended,
    (
        SELECT count(DISTINCT task_id)::integer
        FROM lastmile_core.plan_tasks AS task JOIN lastmile_core.plans USING (service_date, version)
        WHERE (origin = seen.station_id OR destination = seen.station_id) AND starts_at BETWEEN since AND ended_at
            AND task.kind <> 'staff_car' AND purpose = 'live' AND NOT is_withheld
    ) AS tasks_planned,
    (
        SELECT count(DISTINCT task_id)::integer
        FROM lastmile_core.tracked_tasks AS task
        WHERE (origin = seen.station_id OR destination = seen.station_id)
            AND starts_at BETWEEN since - interval '3 hours' AND ended_at + interval '1 hour'
            AND task.kind <> 'staff_car' AND task.state = 'done'
            AND reported_at >= since AND reported_at - (ends_at - starts_at) <= ended_at
    ) AS tasks_done
FROM lastmile_core.status_terms AS terms
CROSS JOIN lastmile_core.observed_states AS seen
LEFT JOIN lastmile_core.station_versions AS listed
    ON listed.site = seen.site AND daterange(valid_from, valid_until) @> (since AT TIME ZONE terms.timezone)::date
JOIN (VALUES ('empty'), ('full')) AS kinds (kind) ON lastmile_core.on_offer(change, kind, capacity) <= 0
CROSS JOIN LATERAL (
    SELECT (
        SELECT changed_at FROM lastmile_core.status_changes AS later
        WHERE place_id = seen.place_id AND changed_at > since AND changed_at <= last_poll
            AND (lastmile_core.on_offer(later, kind, capacity) <= 0) IS NOT true
        ORDER BY changed_at
        LIMIT 1
    ) AS next_working
    WHERE since = first_poll OR (
        SELECT (lastmile_core.on_offer(earlier, kind, capacity) <= 0) IS NOT true
        FROM lastmile_core.status_changes AS earlier
        WHERE place_id = seen.place_id AND changed_at < since
        ORDER BY changed_at DESC, load_id DESC
        LIMIT 1
    ) IS NOT false
    OFFSET 0
) AS first_of_its_spell
CROSS JOIN LATERAL (
    SELECT ended_at, lastmile_core.minutes_in(
        lastmile_core.within_hours(tstzrange(since, ended_at), terms.opens, terms.closes, terms.timezone)
    ) AS minutes
    FROM coalesce(next_working, last_poll) AS ended_at
    WHERE ended_at > since
    OFFSET 0
) AS spell
LEFT JOIN LATERAL (
    SELECT sum(minutes_in_breach) AS minutes_in_breach, sum(minutes_in_breach * cost_per_hour / 60) AS cost
    FROM lastmile_core.service_rules AS rule
    -- The clock has run since the station last worked, which is before the spell if it went from full to empty.
    CROSS JOIN LATERAL (
        SELECT tstzrange(coalesce(max(changed_at), first_poll), ended_at) AS times
        FROM (
            SELECT changed_at FROM lastmile_core.status_changes AS earlier
            WHERE place_id = seen.place_id AND changed_at < since AND changed_at >= first_poll AND (
                least(lastmile_core.on_offer(earlier, 'empty', capacity), lastmile_core.on_offer(earlier, 'full', capacity))
                <= 0
            ) IS NOT true
            ORDER BY changed_at DESC
            LIMIT 1
        ) AS last_working
    ) AS lately
    CROSS JOIN LATERAL (
        SELECT
            coalesce(range_agg(held) FILTER (WHERE is_own AND vehicles <= 0), '{}')
                - coalesce(range_agg(held) FILTER (WHERE NOT is_own AND vehicles > 0), '{}') AS empty,
            coalesce(range_agg(held) FILTER (WHERE is_own AND spaces <= 0), '{}')
                - coalesce(range_agg(held) FILTER (WHERE NOT is_own AND spaces > 0), '{}') AS filled
        FROM lastmile_core.places AS near
        LEFT JOIN lastmile_core.station_versions AS near_listed
            ON near_listed.site = near.site
            AND daterange(near_listed.valid_from, near_listed.valid_until) @> (since AT TIME ZONE terms.timezone)::date
        CROSS JOIN LATERAL (
            SELECT
                near.place_id = seen.place_id AS is_own,
                lastmile_core.on_offer(state, 'empty', near_listed.capacity) AS vehicles,
                lastmile_core.on_offer(state, 'full', near_listed.capacity) AS spaces,
                tstzrange(changed_at, lead(changed_at) OVER (ORDER BY changed_at, load_id)) * lately.times AS held
            FROM lastmile_core.status_changes AS state
            WHERE place_id = near.place_id AND changed_at < ended_at AND changed_at >= coalesce(
                (
                    SELECT max(changed_at) FROM lastmile_core.status_changes
                    WHERE place_id = near.place_id AND changed_at <= lower(lately.times)
                ),
                lower(lately.times)
            )
        ) AS states
        WHERE (near.place_id = seen.place_id OR near.station_id = ANY(rule.neighbours))
            AND ended_at - lower(lately.times) > rule.max_minutes * interval '1 minute'
    ) AS uncovered
    CROSS JOIN LATERAL (
        -- A minute in which it is both empty and full counts once, as empty.
        SELECT lastmile_core.minutes_in(
            lastmile_core.after_minutes(
                lastmile_core.within_hours(stretch, rule.opens, rule.closes, terms.timezone), rule.max_minutes
            )
            * tstzmultirange(tstzrange(since, ended_at))
            * CASE kind WHEN 'empty' THEN empty ELSE filled - empty END
        ) AS minutes_in_breach
        FROM unnest(empty + filled) AS stretch
        OFFSET 0
    ) AS stretches
    WHERE rule.station_id = seen.station_id
) AS breach ON true
WHERE minutes > 0 OR breach.minutes_in_breach > 0;

COMMENT ON VIEW lastmile.outages IS
    'One row for each spell in which a station was empty or full. A gap in the feed ends one, and so does a closure.';
COMMENT ON COLUMN lastmile.outages.station_id IS 'The station''s latest id.';
COMMENT ON COLUMN lastmile.outages.kind IS 'empty or full.';
COMMENT ON COLUMN lastmile.outages.began_at IS 'The first poll that found it so.';
COMMENT ON COLUMN lastmile.outages.ended_at IS 'The first poll that did not, or else the last before a gap or the end.';
COMMENT ON COLUMN lastmile.outages.minutes IS 'Its minutes within the service hours.';
COMMENT ON COLUMN lastmile.outages.breach_minutes IS
    'Its minutes beyond what [service_level] allows, added up over the rules.';
COMMENT ON COLUMN lastmile.outages.breach_cost IS 'What the rules charge for those.';
COMMENT ON COLUMN lastmile.outages.has_ended IS 'False if it was still so at the last poll, or before a gap.';
COMMENT ON COLUMN lastmile.outages.tasks_planned IS 'The tasks that any live version had there meanwhile.';
COMMENT ON COLUMN lastmile.outages.tasks_done IS 'The tasks there meanwhile that were reported done.';
