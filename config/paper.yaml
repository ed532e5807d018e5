# yaml-language-server: $schema=schema.json
# The default study with the paper's uniform mesh of the ball, which has 2.33 million cells.
extends: config.yaml
name: paper

experiments:
  attraction: &uniform-ball
    domain: {size: 0.02}
    output: {precision: single} # halves the size of the snapshots on disk
  attraction-repulsion: *uniform-ball
