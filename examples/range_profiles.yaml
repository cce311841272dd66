# People on foot, in the range profiles of a 2.4 GHz FMCW radar at about 24 scans a second.
# Found from each recording: the noise's floor, tail and correlation, the SNRs that it allows, and
# how much the sweep's bend smears far echoes.
sensor:
  kind: radar
  psf_sigma: 1.65      # m
  psf_skirt: {share: 0.02, width: 3}
  swerling: 0
  mismatch: 1          # a person is many scatterers, so each cell fades by itself
  snr_drift_db: 6
motion:
  process_noise: 0.4   # m^2/s^3
  survival: 0.98
birth:
  rate: 0.005
  initial: 0.5
  velocity_sigma: 2.5  # m/s
filter:
  report_above: 0.95
  drop_below: 0.2
