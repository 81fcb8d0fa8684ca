-- Does nothing on plain PostgreSQL, and nothing twice. `db upgrade` calls it, so that installing the extension
-- later converts a filled database.
CREATE FUNCTION rotorwatch_core.use_timescale() RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    home regnamespace := (SELECT extnamespace FROM pg_extension WHERE extname = 'timescaledb');
    relation text;
BEGIN
    IF home IS NULL THEN
        RETURN;
    END IF;
    FOREACH relation IN ARRAY ARRAY['telemetry', 'samples', 'residuals', 'indicators'] LOOP
        EXECUTE format(
            $sql$SELECT %1$s.create_hypertable(%2$L, %1$s.by_range('ts', interval '30 days'),
                create_default_indexes => false, if_not_exists => true, migrate_data => true)$sql$,
            home, 'rotorwatch_core.' || relation);
    END LOOP;
END $$;
