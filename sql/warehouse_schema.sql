-- The warehouse's tables of daily results. The incident, reject, zipcode, cell and landing site tables and the log are copied as they are.
CREATE TABLE plans (
    day DATE, revision INTEGER, rerouted BOOLEAN, strategy VARCHAR, forecast_model VARCHAR,
    flights INTEGER, expected_cover DOUBLE, standby_cover DOUBLE, cover_bound DOUBLE, planned_hours DOUBLE
);
CREATE TABLE factors (day DATE, kind VARCHAR, key INTEGER, hour INTEGER, factor DOUBLE);
CREATE TABLE flights (
    day DATE, flight_id VARCHAR, helicopter VARCHAR, shift VARCHAR,
    departs_at TIMESTAMPTZ, lands_at TIMESTAMPTZ, from_base VARCHAR, to_base VARCHAR
);
CREATE TABLE standby (
    day DATE, helicopter VARCHAR, site VARCHAR, starts_at TIMESTAMPTZ, ends_at TIMESTAMPTZ,
    latitude DOUBLE, longitude DOUBLE
);
CREATE TABLE legs (
    day DATE, flight_id VARCHAR, kind VARCHAR, starts_at TIMESTAMPTZ, ends_at TIMESTAMPTZ,
    place VARCHAR, latitude DOUBLE, longitude DOUBLE, radius_nm DOUBLE
);
CREATE TABLE waypoints (
    day DATE, flight_id VARCHAR, helicopter VARCHAR, "at" TIMESTAMPTZ,
    x INTEGER, y INTEGER, latitude DOUBLE, longitude DOUBLE, status VARCHAR
);
CREATE TABLE reports (
    day DATE, "at" TIMESTAMPTZ, entered_at TIMESTAMPTZ, kind VARCHAR, subject VARCHAR,
    place VARCHAR, until TIMESTAMPTZ, fuel_minutes DOUBLE
);
