-- The rows of each table. The figure is exact in a file that has only been inserted into.
SELECT table_name, estimated_size FROM duckdb_tables() WHERE table_name <> 'about' ORDER BY table_name;
