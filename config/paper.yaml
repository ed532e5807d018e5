# yaml-language-server: $schema=schema.json
# The default study on the paper's own ball, of 2.33 million cells.
extends: config.yaml
name: paper

experiments:
  attraction: &uniform-ball
    domain: {size: 0.02}
    output: {precision: single} # halves the snapshots on disk
  attraction-repulsion: *uniform-ball
