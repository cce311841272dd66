# A stoneglmb config. Values marked * were assumed from the data.
# Edit any of them; delete a line, or write auto, to have it found again.
version: 1

sensor:
  kind: radar                       # * radar or image or network
  noise_power: auto                 # * mean linear power of a noise-only cell, found for each cell
  level_tracking: false             # * follow a noise level that changes from scan to scan
  interference_db: none             # * skip scans whose level jumps this far
  noise_modes: none                 # * patterns in which the noise swells
  pedestal: false                   # * count as noise whatever is too wide to be an echo
  pulses: 1                         # * pulses summed in a cell
  clutter_shape: none               # * smaller is a heavier tail
  psf_sigma: {range: 1.13}          # * width of the point spread, in each axis's unit
  snr_db: [0, 30]                   # * known, or [low, high] to estimate it
  snr_drift_db: 0.93                # * how far an estimated SNR wanders in a second
  correlation: 1                    # * how many cells and scans count as one independent
  mismatch: 0                       # * share of a target's power that does not follow the point spread
  psf_growth: 0                     # * the width in range is hypot(psf_sigma, this * range)
  psf_skirt: none                   # * a wider foot under an echo
  swerling: 1                       # * 0: steady echoes; 1 to 4: fluctuating

motion:
  process_noise: 0.000904           # * variance that a velocity gains in a second
  diffusion: 0                      # * variance that a position gains in a second
  survival: 0.990049834             # * probability of lasting one second

birth:
  rate: 0.0004                      # * new targets a second, anywhere in view
  initial: 1                        # * targets expected in the first scan
  velocity_sigma: 0.451             # * spread of a new target's velocity along each axis

filter:
  report_above: 0.95                # * existence at which a track starts
