# A stoneglmb config. Values marked * were assumed from the data.
# Edit any of them; delete a line, or write auto, to have it found again.
version: 1

sensor:
  kind: image                       # * radar or image or network
  psf_sigma: {y: 1.7, x: 1.7}       # * width of the point spread, in each axis's unit
  snr_db: [-5, 21]                  # * known, or [low, high] to estimate it
  snr_drift_db: 1.4                 # * how far an estimated SNR wanders in a second
  correlation: 1                    # * how many cells and scans count as one independent
  mismatch: 0                       # * share of a target's power that does not follow the point spread
  dark: false                       # * targets are darker than the background
  background: auto                  # * a cell's value with no target, found for each cell
  noise_sigma: 1.95                 # * standard deviation of a cell's noise
  haze_sigma: 2.04                  # * each frame's blur of this width is subtracted

motion:
  process_noise: 0.000449           # * variance that a velocity gains in a second
  diffusion: 0                      # * variance that a position gains in a second
  survival: 0.990049834             # * probability of lasting one second

birth:
  rate: 0.000399                    # * new targets a second, anywhere in view
  initial: 0.996                    # * targets expected in the first scan
  velocity_sigma: 0.318             # * spread of a new target's velocity along each axis
