# The log goes to the run folder only: dtot writes to the terminal itself.
version: 1
formatters:
  simple:
    format: "%(asctime)s %(levelname)s %(message)s"
handlers:
  file:
    class: logging.FileHandler
    formatter: simple
    filename: ${hydra.runtime.output_dir}/dtot.log
    encoding: utf-8
root:
  level: INFO
  handlers: [file]
disable_existing_loggers: false
