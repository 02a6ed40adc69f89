//! The controller's state, and its saved form: a mark, a version, a checksum, and then postcard data.

use serde::{Deserialize, Serialize};
use skyplumb_oracle_core::{Bytes, Error, Result, Seconds};
use twox_hash::XxHash3_64;

use super::Controller;
use super::auto::Auto;
use super::decision::{Decision, Reason};
use super::sample::Sample;
use super::settings::{Mode, Settings};
use super::tier::Mover;
use crate::site::Site;

const MARK: &[u8] = b"skyplumb-controller\n";
/// Any change to a serialised type here needs a new version, and a way to read the old one.
const VERSION: u32 = 1;

/// All that the controller has learned from its events.
#[derive(Serialize, Deserialize)]
pub(super) struct Learned {
    pub(super) mode: Mode,
    pub(super) started: f64,
    pub(super) decided: f64,
    pub(super) now: f64,
    pub(super) due: f64,
    /// Whether there has been an event since the last decision.
    pub(super) busy: bool,
    pub(super) sample: Sample,
    pub(super) auto: Option<Auto>,
    pub(super) mover: Mover,
}

impl Learned {
    /// The end of the window that `time` lies in.
    pub(super) fn window_end(&self, time: f64, window: f64) -> f64 {
        let end = self.started + (((time - self.started) / window).floor() + 1.0) * window;
        if end > time { end } else { end + window }
    }

    /// The time, which never goes back.
    #[inline]
    pub(super) fn advance(&mut self, time: Seconds) -> f64 {
        if time.0 > self.now && time.0.is_finite() {
            self.now = time.0;
        }
        self.now
    }
}

/// A [`Decision`] with its store by name, since other prices may number the stores otherwise.
#[derive(Serialize, Deserialize)]
struct SavedDecision {
    store: String,
    capacity: Option<Bytes>,
    dram: Bytes,
    reason: Reason,
    ttls: Vec<f64>,
}

impl Controller {
    /// All that [`restore`](Self::restore) needs in order to carry on from here.
    pub fn save(&self) -> Vec<u8> {
        let Decision { store, capacity, dram, reason, ttls } = self.decision.clone();
        let decision =
            SavedDecision { store: self.site.scenario.store(store).name.clone(), capacity, dram, reason, ttls };
        let body = postcard::to_stdvec(&(decision, &self.learned)).expect("every sequence knows its length");
        [MARK, &VERSION.to_le_bytes(), &XxHash3_64::oneshot(&body).to_le_bytes(), &body].concat()
    }

    /// Carries on from what [`save`](Self::save) gave. Prices and settings may have changed, but not the mode.
    /// If the saved store may no longer hold the cache, the site's base store takes over.
    pub fn restore(saved: &[u8], site: &Site, settings: &Settings) -> Result<Self> {
        let bad = |problem: &str| Error::Input(format!("the controller's saved state {problem}"));
        let (version, rest) =
            saved.strip_prefix(MARK).and_then(<[u8]>::split_first_chunk).ok_or_else(|| bad("lacks its mark"))?;
        let version = u32::from_le_bytes(*version);
        if version != VERSION {
            return Err(bad(&format!("has format {version}, and this skyplumb reads format {VERSION}; upgrade it")));
        }
        let whole = rest.split_first_chunk().filter(|(sum, body)| XxHash3_64::oneshot(body).to_le_bytes() == **sum);
        let (decision, learned): (SavedDecision, Learned) = whole
            .and_then(|(_, body)| postcard::from_bytes(body).ok())
            .ok_or_else(|| bad("is cut short or damaged"))?;
        if learned.mode != settings.mode {
            return Err(bad(&format!("is for the mode {:?}, not {:?}", learned.mode, settings.mode)));
        }
        let fresh = Self::new(site, settings, Seconds(learned.now))?;
        let SavedDecision { store, capacity, dram, reason, ttls } = decision;
        let store =
            site.caches.iter().find(|cache| cache.store.name == store).map_or(fresh.decision.store, |cache| cache.id);
        let capacity = capacity.into_iter().chain(settings.max_capacity).min_by(|a, b| a.0.total_cmp(&b.0));
        let dram = Bytes(settings.max_dram.map_or(dram.0, |most| dram.0.min(most.0)));
        Ok(Self { learned, decision: Decision { store, capacity, dram, reason, ttls }, ..fresh })
    }
}
