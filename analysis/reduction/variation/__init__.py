"""The errors of a tank that repeats alone do not show: one model of variance components.

    run = point + drift·time + day + mounting + mounting at this speed + correlated scatter
    point = smooth trend with speed + lack of fit

`timeline` and `series` put the runs in order. `noise` estimates what varies within a mounting, `shared_passes`
what the speeds of one pass share, `levels` what varies between mountings and days, and `lack_of_fit` what
varies between speeds. `priors` holds what is
believed beforehand, `model` joins them all, and `verdict` says what has not been checked. They may import
`repeat_sets`, `residuary`, `scatter` and `error_sources`, and what those import.
"""
