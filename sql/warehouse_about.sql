-- One row that says how to read the warehouse.
CREATE TABLE about AS SELECT $version::INTEGER AS format_version, $timezone::VARCHAR AS timezone;
