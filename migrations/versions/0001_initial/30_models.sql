CREATE FUNCTION rotorwatch_core.refuse() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RAISE EXCEPTION '% on % is refused: %', TG_OP, TG_TABLE_NAME, TG_ARGV[0] USING ERRCODE = 'restrict_violation';
END $$;

CREATE TRIGGER immutable
BEFORE DELETE OR TRUNCATE OR UPDATE OF id, monitor_id, method, trained_from, trained_to, proposed_at, metrics,
    monitor_digest, digest, structure, arrays ON rotorwatch_core.models
EXECUTE FUNCTION rotorwatch_core.refuse('a model version never changes; promote another one instead');

CREATE VIEW rotorwatch.models AS
SELECT v.id, a.name AS asset, m.name AS monitor, v.method, v.status, v.trained_from, v.trained_to, v.metrics,
       v.proposed_at, v.created_at
FROM rotorwatch_core.models v
JOIN rotorwatch_core.monitors m ON m.id = v.monitor_id
JOIN rotorwatch_core.assets a ON a.id = m.asset_id;

COMMENT ON VIEW rotorwatch.models IS 'Every version of every health model.';
COMMENT ON COLUMN rotorwatch.models.id IS 'Version number, as results name it';
COMMENT ON COLUMN rotorwatch.models.asset IS 'Asset name';
COMMENT ON COLUMN rotorwatch.models.monitor IS 'Monitor name';
COMMENT ON COLUMN rotorwatch.models.method IS 'Kind of health model';
COMMENT ON COLUMN rotorwatch.models.status IS
    'active; retired (was active); rejected (no better on held-out data); superseded (its data or settings changed)';
COMMENT ON COLUMN rotorwatch.models.trained_from IS 'Start of the training data';
COMMENT ON COLUMN rotorwatch.models.trained_to IS 'End of the training data';
COMMENT ON COLUMN rotorwatch.models.metrics IS 'Held-out fit and calibration, as JSON';
COMMENT ON COLUMN rotorwatch.models.proposed_at IS 'Data time of the retraining that made it; null for a baseline model';
COMMENT ON COLUMN rotorwatch.models.created_at IS 'When it was stored, by the wall clock';

CREATE VIEW rotorwatch.peers AS
SELECT a.name AS asset, m.name AS monitor, c.ts AS valid_from, c.valid_to, peer.key AS peer,
       peer.value::float8 AS weight
FROM (SELECT *, lead(ts) OVER (PARTITION BY monitor_id ORDER BY ts) AS valid_to FROM rotorwatch_core.peer_choices) c
JOIN rotorwatch_core.monitors m ON m.id = c.monitor_id
JOIN rotorwatch_core.assets a ON a.id = m.asset_id
LEFT JOIN LATERAL jsonb_each_text(c.weights) peer ON true;

COMMENT ON VIEW rotorwatch.peers IS 'The machines that each asset was compared with.';
COMMENT ON COLUMN rotorwatch.peers.asset IS 'Asset name';
COMMENT ON COLUMN rotorwatch.peers.monitor IS 'Monitor name';
COMMENT ON COLUMN rotorwatch.peers.valid_from IS 'When this choice of peers began';
COMMENT ON COLUMN rotorwatch.peers.valid_to IS 'When it ended; null for the present choice';
COMMENT ON COLUMN rotorwatch.peers.peer IS 'The peer; null when none was found and the asset''s own threshold was used';
COMMENT ON COLUMN rotorwatch.peers.weight IS 'The peer''s weight in the comparison';
