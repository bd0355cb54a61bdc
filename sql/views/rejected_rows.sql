CREATE OR REPLACE VIEW lastmile.rejected_rows AS
SELECT file, line, reason, load_id
FROM lastmile_core.rejections
JOIN lastmile_core.loads USING (load_id),
LATERAL (
    -- Each step is a line's distance from the one before.
    SELECT first_line + sum(step) OVER (ORDER BY position) AS line
    FROM unnest(steps) WITH ORDINALITY AS packed (step, position)
) AS lines;

COMMENT ON VIEW lastmile.rejected_rows IS 'One row for each row that was set aside. Its cells are not stored.';
COMMENT ON COLUMN lastmile.rejected_rows.file IS 'The file, as in loads.';
COMMENT ON COLUMN lastmile.rejected_rows.line IS
    'The line on which the row starts; in Parquet and JSON, the row''s number. A folder''s snapshots count on.';
COMMENT ON COLUMN lastmile.rejected_rows.reason IS 'Why, such as blank_station or unreadable_time.';
COMMENT ON COLUMN lastmile.rejected_rows.load_id IS 'The load that read it.';
