CREATE VIEW rotorwatch.asset_health AS
WITH open_alarms AS (
    SELECT asset_id, count(*) AS total,
           bool_or(kind IN ('deviation', 'limit', 'forecast')) AS machine,
           bool_or(kind IN ('deviation', 'limit', 'forecast') AND severity = 'critical') AS critical,
           string_agg(message, ' ' ORDER BY signal) FILTER (WHERE kind = 'sensor') AS sensors,
           (array_agg(signal ORDER BY kind = 'sensor', severity = 'critical' DESC, kind = 'forecast', raised_at, signal)
               FILTER (WHERE signal IS NOT NULL))[1] AS signal
    FROM rotorwatch_core.alarms
    WHERE cleared_at IS NULL
    GROUP BY asset_id
), watched AS (
    SELECT m.asset_id, bool_or(s.phase = 'watching') AS watching, bool_or(s.phase = 'blocked') AS blocked,
           min(s.last_row_at) AS last_row_at, max(s.last_scored_at) AS last_scored_at,
           max(s.unfamiliar_share) AS unfamiliar_share, max(s.worst_ratio) AS worst_ratio,
           (array_agg(s.worst_signal ORDER BY s.worst_ratio DESC NULLS LAST))[1] AS worst_signal,
           (array_agg(s.idi ORDER BY s.idi IS NULL, m.id))[1] AS idi,
           (array_agg(s.idi_threshold ORDER BY s.idi IS NULL, m.id))[1] AS idi_threshold,
           string_agg(DISTINCT s.reason, ' ') AS reason, string_agg(DISTINCT g.reason, ' ') AS forecasts
    FROM rotorwatch_core.monitors m
    JOIN rotorwatch_core.monitor_status s ON s.monitor_id = m.id
    LEFT JOIN rotorwatch_core.forecast_progress g ON g.monitor_id = m.id
    WHERE m.cohort_id IS NOT NULL
    GROUP BY m.asset_id
)
SELECT a.name AS asset, a.fleet,
       CASE
           WHEN a.id IN (SELECT asset_id FROM rotorwatch_core.suppressions WHERE kind IS NULL AND ended_at IS NULL)
               THEN 'out_of_service'
           WHEN p.last_reading_at IS NULL THEN 'no_data'
           WHEN o.critical THEN 'critical'
           WHEN o.machine THEN 'warning'
           WHEN NOT f.fresh THEN 'stale'
           WHEN o.sensors IS NOT NULL THEN 'sensor_fault'
           WHEN w.blocked AND NOT w.watching THEN 'unwatched'
           WHEN w.watching IS NOT TRUE THEN 'learning'
           WHEN NOT p.running THEN 'stopped'
           WHEN w.unfamiliar_share > 0.5 THEN 'unfamiliar'
           ELSE 'healthy'
       END AS state,
       nullif(concat_ws(' ',
           CASE WHEN p.last_reading_at IS NULL THEN 'No reading has been processed for any of its tags.'
                WHEN NOT f.fresh THEN 'Its newest processed data is old: check the feed and the jobs.' END,
           w.reason, o.sensors, w.forecasts), '') AS reason,
       f.fresh, p.last_reading_at, w.last_scored_at, coalesce(o.total, 0) AS open_alarms,
       coalesce(o.signal, w.worst_signal) AS worst_signal, w.worst_ratio, w.idi, w.idi_threshold, w.unfamiliar_share
FROM rotorwatch_core.assets a
JOIN rotorwatch_core.asset_progress p ON p.asset_id = a.id
LEFT JOIN open_alarms o ON o.asset_id = a.id
LEFT JOIN watched w ON w.asset_id = a.id
CROSS JOIN LATERAL (SELECT coalesce(least(p.last_reading_at, w.last_row_at) > now() - a.stale_after, false)) f (fresh)
WHERE a.active;

COMMENT ON VIEW rotorwatch.asset_health IS 'One row per asset: how it is now.';
COMMENT ON COLUMN rotorwatch.asset_health.asset IS 'Asset name';
COMMENT ON COLUMN rotorwatch.asset_health.fleet IS 'Its fleet';
COMMENT ON COLUMN rotorwatch.asset_health.state IS
    'The first that applies of out_of_service, no_data, critical, warning, stale, sensor_fault, unwatched, learning, stopped, unfamiliar, healthy';
COMMENT ON COLUMN rotorwatch.asset_health.reason IS 'What is not watched or not forecast, and why';
COMMENT ON COLUMN rotorwatch.asset_health.fresh IS 'Whether its results are recent by the wall clock';
COMMENT ON COLUMN rotorwatch.asset_health.last_reading_at IS 'Time of its newest processed reading';
COMMENT ON COLUMN rotorwatch.asset_health.last_scored_at IS 'Time of the newest sample that a monitor judged';
COMMENT ON COLUMN rotorwatch.asset_health.open_alarms IS 'Alarms that have not cleared';
COMMENT ON COLUMN rotorwatch.asset_health.worst_signal IS 'The signal of its gravest alarm, else the one nearest to its threshold';
COMMENT ON COLUMN rotorwatch.asset_health.worst_ratio IS 'Its highest indicator as a multiple of the threshold: 1 is the alarm level';
COMMENT ON COLUMN rotorwatch.asset_health.idi IS 'Newest integrated degradation indicator';
COMMENT ON COLUMN rotorwatch.asset_health.idi_threshold IS 'Its threshold';
COMMENT ON COLUMN rotorwatch.asset_health.unfamiliar_share IS
    'Share of the last 288 running samples whose conditions the model has not learned. They raise no alarm.';
