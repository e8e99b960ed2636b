//! The constants of weight windows. Those measured were chosen by `benches/field.py`.

/// Derived. A path's weight times its importance is kept between these, around 1.
pub const WINDOW: (f64, f64) = (0.4, 2.0);
/// Derived. A firing is forced if a path would be split into more copies than this after it. That
/// is twice the top of the window, so such a firing is unlikely.
pub const FORCING: f64 = 4.0;
/// Measured. A branch is forced if it has less than this share of the likeliest one's weight.
pub const RARE_BRANCH: f64 = 0.02;
/// Limits, for loops of immediate events: the rare branches that one event may force one within
/// another, and the immediate events in which it looks for them.
pub const NESTED_BRANCHES: u32 = 3;
pub const BRANCHING_EVENTS: usize = 64;

/// Measured. The hazard of an age band: each is a quarter as likely to be outlived as the last.
pub const BAND_HAZARD: f64 = 2.0 * std::f64::consts::LN_2;
/// Limit. The last band has the chance 1e-72.
pub const AGE_BANDS: usize = 120;
/// Limit. Each band of the time left is a quarter as long as the last.
pub const TIME_BANDS: u32 = 16;

/// Measured. The regions in which this share of the time is spent are where excursions end.
pub const USUAL_SHARE: f64 = 0.5;
/// Measured. The share of the work that is spread over all regions alike, in case the pilot has
/// undervalued some.
pub const DEFENSIVE_SHARE: f64 = 0.25;
/// Limit. That adds to a value at most this many times itself.
pub const MOST_DEFENCE: f64 = 10.0;
/// Measured. The pilot spends less on regions that cannot hold more than this share of the answer.
pub const NEGLIGIBLE: f64 = 0.1;
/// Measured. Hazards are summed over a stay with this many times the chance that it is expected
/// to force a firing, and never with less than the least chance.
pub const SCAN_MARGIN: f64 = 3.0;
pub const LEAST_SCAN_CHANCE: f64 = 1.0 / 64.0;
/// Limit. The events of one sample's side paths.
pub const SAMPLE_EVENTS: u64 = 1 << 30;
