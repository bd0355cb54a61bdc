CREATE OR REPLACE VIEW lastmile.crew_pace AS
SELECT
    service_date,
    version,
    (driving.position - 1)::integer AS hour,
    (pace -> 'overall')::double precision AS overall,
    driving.factor::double precision AS driving,
    (pace -> 'stopping')::double precision AS stopping,
    (pace -> 'handling')::double precision AS handling,
    (pace -> 'driving_spread')::double precision AS driving_spread,
    (pace -> 'stop_spread')::double precision AS stop_spread,
    (pace -> 'skipped_share')::double precision AS skipped_share,
    (pace -> 'reported_share')::double precision AS reported_share,
    (pace -> 'timed_tasks')::integer AS timed_tasks
FROM lastmile_core.current_versions
JOIN lastmile_core.plans USING (service_date, version)
CROSS JOIN LATERAL jsonb_array_elements(pace -> 'driving') WITH ORDINALITY AS driving (factor, position);

COMMENT ON VIEW lastmile.crew_pace IS
    'How long the plan takes crews to need: one row for each day and hour. A day with nothing learnt or set has none.';
COMMENT ON COLUMN lastmile.crew_pace.service_date IS 'The local date on which the service day opens.';
COMMENT ON COLUMN lastmile.crew_pace.version IS 'The current version of the day''s plan.';
COMMENT ON COLUMN lastmile.crew_pace.hour IS 'The local hour in which a leg leaves, from 0 to 23.';
COMMENT ON COLUMN lastmile.crew_pace.overall IS
    'How many times as long as set the crews'' work takes, in its usual mix. 1.2 is a fifth longer.';
COMMENT ON COLUMN lastmile.crew_pace.driving IS 'The same for a leg in that hour, with its margin.';
COMMENT ON COLUMN lastmile.crew_pace.stopping IS 'For relocation.stop_minutes.';
COMMENT ON COLUMN lastmile.crew_pace.handling IS 'For relocation.minutes_per_vehicle.';
COMMENT ON COLUMN lastmile.crew_pace.driving_spread IS
    'The standard deviation of one leg''s time, as a share of its mean.';
COMMENT ON COLUMN lastmile.crew_pace.stop_spread IS 'The same for one stop of a van.';
COMMENT ON COLUMN lastmile.crew_pace.skipped_share IS 'The share of a van''s stops that cannot be worked.';
COMMENT ON COLUMN lastmile.crew_pace.reported_share IS 'The share of tasks that get a report.';
COMMENT ON COLUMN lastmile.crew_pace.timed_tasks IS 'The tasks that it was learnt from. Zero if it is only as set.';
