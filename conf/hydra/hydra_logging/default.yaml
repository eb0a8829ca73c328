# Hydra speaks only of trouble: dtot shows a sweep's progress itself.
version: 1
handlers:
  console:
    class: logging.StreamHandler
    level: WARNING
    stream: ext://sys.stderr
root:
  level: WARNING
  handlers: [console]
loggers:
  dtot:
    level: INFO
disable_existing_loggers: false
