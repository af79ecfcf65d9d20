# The Dagster instance of a cluster. Copy this folder to the shared filesystem, and on every machine set:
#   DAGSTER_HOME            that copy
#   HELIROUTE_SITE          the site, at the same path everywhere
#   HELIROUTE_POSTGRES_URL  such as postgresql://dagster:PASSWORD@HOST:5432/dagster
#   HELIROUTE_REDIS_URL     such as redis://:PASSWORD@HOST:6379/0
telemetry:
  enabled: false
nux:
  enabled: false
python_logs: # a run's page still shows every event
  python_log_level: INFO

storage:
  postgres:
    postgres_url:
      env: HELIROUTE_POSTGRES_URL

# One Celery task for each day. The steps of a day run in that task's process.
run_launcher:
  module: pipelines.launcher
  class: ClusterRunLauncher
  config:
    broker:
      env: HELIROUTE_REDIS_URL
    backend:
      env: HELIROUTE_REDIS_URL
    default_queue: dagster

concurrency:
  runs:
    max_concurrent_runs: 2 # the number of worker processes in all

# A run whose worker has died is failed after max_runtime_seconds, and then launched again.
# Keep that above your slowest ingest.
run_monitoring:
  enabled: true
  poll_interval_seconds: 30
  start_timeout_seconds: 900
  max_runtime_seconds: 900
  max_resume_run_attempts: 0
run_retries:
  enabled: true
  max_retries: 3
  retry_on_asset_or_op_failure: false
