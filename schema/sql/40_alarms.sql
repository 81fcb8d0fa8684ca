CREATE TRIGGER only_grows BEFORE DELETE OR TRUNCATE ON rotorwatch_core.alarms
EXECUTE FUNCTION rotorwatch_core.refuse('alarm history only grows');

CREATE TRIGGER only_grows BEFORE UPDATE OR DELETE OR TRUNCATE ON rotorwatch_core.alarm_events
EXECUTE FUNCTION rotorwatch_core.refuse('alarm history only grows');

CREATE FUNCTION rotorwatch_core.derive_alarm_state() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    NEW.severity := CASE WHEN NEW.escalated_at IS NULL THEN 'warning' ELSE 'critical' END;
    NEW.state := CASE WHEN NEW.withdrawn THEN 'withdrawn' WHEN NEW.cleared_at IS NULL THEN 'active' ELSE 'cleared' END;
    RETURN NEW;
END $$;

CREATE TRIGGER derive_state BEFORE INSERT OR UPDATE ON rotorwatch_core.alarms
FOR EACH ROW EXECUTE FUNCTION rotorwatch_core.derive_alarm_state();

-- One write can hold several changes: a catch-up pass inserts alarms that have already cleared.
CREATE FUNCTION rotorwatch_core.record_alarm_change() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    INSERT INTO rotorwatch_core.alarm_events (alarm_id, event, state, severity, at)
    SELECT NEW.id, event, state, severity, at
    FROM (VALUES
        (1, 'raised', 'active', 'warning', NEW.raised_at, TG_OP = 'INSERT'),
        (2, 'escalated', 'active', 'critical', NEW.escalated_at,
            OLD.escalated_at IS NULL AND NEW.escalated_at IS NOT NULL),
        (3, 'cleared', NEW.state, NEW.severity, NEW.cleared_at, OLD.cleared_at IS NULL AND NEW.state = 'cleared'),
        (4, 'withdrawn', NEW.state, NEW.severity, now(), NEW.withdrawn AND NOT OLD.withdrawn),
        (5, 'revised', NEW.state, NEW.severity, now(), TG_OP = 'UPDATE' AND NOT NEW.withdrawn AND (
            NEW.raised_at <> OLD.raised_at
            OR OLD.cleared_at IS NOT NULL AND NEW.cleared_at IS DISTINCT FROM OLD.cleared_at
            OR OLD.escalated_at IS NOT NULL AND NEW.escalated_at IS DISTINCT FROM OLD.escalated_at))
    ) AS change (place, event, state, severity, at, happened)
    WHERE happened
    ORDER BY place;

    IF NEW.announced AND (FOUND OR NOT OLD.announced) THEN
        PERFORM pg_notify('rotorwatch_alarm', json_build_object(
            'id', NEW.id, 'asset', (SELECT name FROM rotorwatch_core.assets WHERE id = NEW.asset_id),
            'state', NEW.state, 'severity', NEW.severity, 'kind', NEW.kind, 'signal', NEW.signal)::text);
    END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER record_change AFTER INSERT OR UPDATE ON rotorwatch_core.alarms
FOR EACH ROW EXECUTE FUNCTION rotorwatch_core.record_alarm_change();

CREATE VIEW rotorwatch.alarms AS
SELECT l.id, a.name AS asset, l.component, l.signal, m.name AS monitor, l.kind, l.severity, l.state, l.raised_at,
       l.cleared_at, l.message, l.since, l.actual, l.expected
FROM rotorwatch_core.alarms l
JOIN rotorwatch_core.assets a ON a.id = l.asset_id
LEFT JOIN rotorwatch_core.monitors m ON m.id = l.monitor_id;

COMMENT ON VIEW rotorwatch.alarms IS 'Every alarm ever raised. It is open while cleared_at is null.';
COMMENT ON COLUMN rotorwatch.alarms.id IS 'Alarm number';
COMMENT ON COLUMN rotorwatch.alarms.asset IS 'Asset name';
COMMENT ON COLUMN rotorwatch.alarms.component IS 'The part that the signal sits on';
COMMENT ON COLUMN rotorwatch.alarms.signal IS 'Signal name; null for the whole asset';
COMMENT ON COLUMN rotorwatch.alarms.monitor IS 'Monitor name; null for alarms that need no model';
COMMENT ON COLUMN rotorwatch.alarms.kind IS 'deviation, limit, forecast, sensor or stale';
COMMENT ON COLUMN rotorwatch.alarms.severity IS 'warning or critical';
COMMENT ON COLUMN rotorwatch.alarms.state IS 'active, cleared, or withdrawn when corrected data removed its cause';
COMMENT ON COLUMN rotorwatch.alarms.raised_at IS 'Data time at which it was raised';
COMMENT ON COLUMN rotorwatch.alarms.cleared_at IS 'Data time at which it cleared; equal to raised_at if withdrawn';
COMMENT ON COLUMN rotorwatch.alarms.message IS 'The alarm in words';
COMMENT ON COLUMN rotorwatch.alarms.since IS 'When the departure began';
COMMENT ON COLUMN rotorwatch.alarms.actual IS 'Measured value when it was raised';
COMMENT ON COLUMN rotorwatch.alarms.expected IS 'Expected value or limit when it was raised';

CREATE VIEW rotorwatch.alarm_events AS
SELECT e.id, e.alarm_id, a.name AS asset, e.event, e.state, e.severity, e.at, e.actor, e.note, e.recorded_at
FROM rotorwatch_core.alarm_events e
JOIN rotorwatch_core.alarms l ON l.id = e.alarm_id
JOIN rotorwatch_core.assets a ON a.id = l.asset_id;

COMMENT ON VIEW rotorwatch.alarm_events IS 'The history of each alarm.';
COMMENT ON COLUMN rotorwatch.alarm_events.id IS 'Event number';
COMMENT ON COLUMN rotorwatch.alarm_events.alarm_id IS 'Alarm number';
COMMENT ON COLUMN rotorwatch.alarm_events.asset IS 'Asset name';
COMMENT ON COLUMN rotorwatch.alarm_events.event IS 'raised, escalated, cleared, revised or withdrawn';
COMMENT ON COLUMN rotorwatch.alarm_events.state IS 'The alarm''s state after the event';
COMMENT ON COLUMN rotorwatch.alarm_events.severity IS 'The alarm''s severity after the event';
COMMENT ON COLUMN rotorwatch.alarm_events.at IS 'Data time for what the data caused, else the wall clock';
COMMENT ON COLUMN rotorwatch.alarm_events.actor IS 'Database user who made the change';
COMMENT ON COLUMN rotorwatch.alarm_events.note IS 'That user''s note';
COMMENT ON COLUMN rotorwatch.alarm_events.recorded_at IS 'When it was recorded, by the wall clock';
