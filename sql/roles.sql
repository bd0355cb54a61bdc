-- A role that reads the views of the schema `lastmile`, and nothing else.
-- Run this as the owner of lastmile's tables, who needs CREATEROLE unless the role exists. It can be run again.
-- Then give each person a login of their own:
--
--   CREATE ROLE dispatch LOGIN IN ROLE lastmile_reader;
--   \password dispatch

DO $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = 'lastmile_reader') THEN
        CREATE ROLE lastmile_reader NOLOGIN;
    END IF;
EXCEPTION WHEN duplicate_object OR unique_violation THEN
    -- A role belongs to the whole server, so a run for another database may have just made it.
    NULL;
END
$$;

GRANT USAGE ON SCHEMA lastmile TO lastmile_reader;
GRANT SELECT ON ALL TABLES IN SCHEMA lastmile TO lastmile_reader;

-- For the views that later versions add.
ALTER DEFAULT PRIVILEGES IN SCHEMA lastmile GRANT SELECT ON TABLES TO lastmile_reader;
