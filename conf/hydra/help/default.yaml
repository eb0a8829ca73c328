app_name: dtot
template: |
  dtot steers a density or a swarm through a linear system at the least LQ cost.

    dtot [group=option] [key=value] ...   one run; with no arguments, the paper's first example
    dtot -m key=a,b ...                   a sweep
    dtot --config-dir mine experiment=x   your own configs
    dtot --cfg job ...                    show a config without running it
    dtot figures                          regenerate the paper's figures
    dtot ui                               compare runs in MLflow
    dtot cache [clear | trim]             show, empty or shrink the cache

  == Groups ==
  $APP_CONFIG_GROUPS
  == Keys ==
  $CONFIG
