CREATE OR REPLACE VIEW lastmile.plan_outcomes AS
SELECT
    day.service_date,
    outcome.version,
    policy,
    requests,
    served,
    lost_no_vehicle,
    lost_no_space,
    profit,
    profit_bound,
    forecast_requests,
    diverted,
    breach_hours
FROM lastmile_core.current_versions AS day
JOIN lastmile_core.plan_outcomes AS outcome
    ON (outcome.service_date, outcome.version) = (day.service_date, day.night_version);

COMMENT ON VIEW lastmile.plan_outcomes IS
    'The day''s recorded trips, replayed: one row for each day and policy. Turned-away demand is unrecorded.';
COMMENT ON COLUMN lastmile.plan_outcomes.service_date IS 'The local date on which the service day opens.';
COMMENT ON COLUMN lastmile.plan_outcomes.version IS
    'The version that is scored: the night''s plan, whatever re-plans followed.';
COMMENT ON COLUMN lastmile.plan_outcomes.policy IS
    'plan, or a baseline of the backtest: proportional, distribution_only, paper or hindsight.';
COMMENT ON COLUMN lastmile.plan_outcomes.requests IS 'Trips recorded on that day.';
COMMENT ON COLUMN lastmile.plan_outcomes.served IS 'Those that the policy would have served.';
COMMENT ON COLUMN lastmile.plan_outcomes.lost_no_vehicle IS
    'Those lost for want of a vehicle. Null for hindsight, which chooses its trips.';
COMMENT ON COLUMN lastmile.plan_outcomes.lost_no_space IS 'Those lost for want of a space. Null for hindsight.';
COMMENT ON COLUMN lastmile.plan_outcomes.profit IS 'Fares less wages and the cost of moves.';
COMMENT ON COLUMN lastmile.plan_outcomes.profit_bound IS
    'For hindsight, what no solution of the day model can exceed. Else null.';
COMMENT ON COLUMN lastmile.plan_outcomes.forecast_requests IS 'The requests that had been forecast.';
COMMENT ON COLUMN lastmile.plan_outcomes.diverted IS
    'Those of the served who found their destination full, and parked at a neighbour.';
COMMENT ON COLUMN lastmile.plan_outcomes.breach_hours IS 'Hours in breach of [service_level]. Null without one.';
