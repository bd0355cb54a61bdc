-- Two roles. `lastmile_reader` reads the views of the schema `lastmile`, and nothing else. `lastmile_dispatcher` can
-- also call `lastmile.add_event`.
-- Run this as the owner of lastmile's tables, who needs CREATEROLE unless the roles exist. It can be run again.
-- Then give each person a login of their own:
--
--   CREATE ROLE dispatch LOGIN IN ROLE lastmile_dispatcher;
--   \password dispatch

DO $$
DECLARE
    wanted text;
BEGIN
    FOREACH wanted IN ARRAY ARRAY['lastmile_reader', 'lastmile_dispatcher'] LOOP
        BEGIN
            IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = wanted) THEN
                EXECUTE format('CREATE ROLE %I NOLOGIN', wanted);
            END IF;
        EXCEPTION WHEN duplicate_object OR unique_violation THEN
            -- A role belongs to the whole server, so a run for another database may have just made it.
            NULL;
        END;
    END LOOP;
END
$$;

-- A restored backup has PostgreSQL's default, by which anyone may call a function.
REVOKE EXECUTE ON ALL FUNCTIONS IN SCHEMA lastmile FROM PUBLIC;
GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA lastmile TO lastmile_dispatcher;

GRANT USAGE ON SCHEMA lastmile TO lastmile_reader, lastmile_dispatcher;
GRANT SELECT ON ALL TABLES IN SCHEMA lastmile TO lastmile_reader, lastmile_dispatcher;

-- For the views that later versions add.
ALTER DEFAULT PRIVILEGES IN SCHEMA lastmile GRANT SELECT ON TABLES TO lastmile_reader, lastmile_dispatcher;
