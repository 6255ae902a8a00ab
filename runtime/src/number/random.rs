//! The generator behind `math.random`: the sequence of glibc's `random`, but one for each state.
//! A state may draw from a [`Source`] of its host instead.
//!
//! It is an additive lagged Fibonacci generator: each word is the sum of those 3 and 31 before it.

const SHORT_LAG: usize = 3;
const LONG_LAG: usize = 31;
/// The words to drop after seeding, until the seed's linear structure has faded.
const WARM_UP: usize = 10 * LONG_LAG;

/// A generator that is kept elsewhere.
#[derive(Debug)]
pub struct Source {
    pub seed: fn(u32),
    /// Gives 31 bits.
    pub draw: fn() -> u32,
}

#[derive(Clone, Debug)]
#[repr(C)]
pub struct Random {
    /// The latest words, in a ring whose size is a power of two.
    words: [u32; 32],
    /// Where the next word goes, modulo the size of the ring.
    next: usize,
    pub source: Option<&'static Source>,
}

impl Default for Random {
    fn default() -> Self {
        let mut random = Random {
            words: [0; 32],
            next: 0,
            source: None,
        };
        random.seed(1);
        random
    }
}

impl Random {
    /// Starts the sequence that `srandom(seed)` does.
    fn seed(&mut self, seed: u32) {
        if let Some(source) = self.source {
            return (source.seed)(seed);
        }
        // Park and Miller's generator fills the ring. Its first three words count as the latest.
        let mut word = seed.max(1) as i32;
        for index in 0..LONG_LAG {
            self.words[(index + LONG_LAG - SHORT_LAG) % LONG_LAG] = word as u32;
            word = (i64::from(word) * 16807).rem_euclid(i32::MAX.into()) as i32;
        }
        self.next = LONG_LAG;
        for _ in 0..WARM_UP {
            self.next_word();
        }
    }

    /// `math.randomseed`. The first numbers from nearby seeds are alike, so Lua drops one.
    pub fn restart(&mut self, seed: u32) {
        self.seed(seed);
        self.next_float();
    }

    /// A multiple of 2^-31 in `[0, 1)`.
    #[inline]
    pub fn next_float(&mut self) -> f64 {
        #[cold]
        #[inline(never)]
        fn draw_from(source: &Source) -> f64 {
            scale((source.draw)())
        }
        match self.source {
            None => scale(self.next_word() >> 1),
            Some(source) => draw_from(source),
        }
    }

    #[inline]
    fn next_word(&mut self) -> u32 {
        let size = self.words.len();
        let earlier = |lag| self.words[self.next.wrapping_sub(lag) % size];
        let word = earlier(SHORT_LAG).wrapping_add(earlier(LONG_LAG));
        self.words[self.next % size] = word;
        self.next = self.next.wrapping_add(1);
        word
    }
}

#[inline(always)]
fn scale(bits: u32) -> f64 {
    f64::from(bits) / f64::from(1u32 << 31)
}

/// Scales a float in `[0, 1)` to an integer from `low` to `high`. `high - low` must be neither
/// negative nor too large for an integer.
#[inline]
pub fn in_range(float: f64, low: i64, high: i64) -> i64 {
    let span = high.wrapping_sub(low) as f64 + 1.0;
    low.wrapping_add((float * span) as i64)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_three(mut random: Random) -> [i64; 3] {
        [(); 3].map(|()| in_range(random.next_float(), 0, i32::MAX.into()))
    }

    #[test]
    fn gives_the_sequence_of_glibc() {
        let unseeded = [1804289383, 846930886, 1681692777];
        assert_eq!(first_three(Random::default()), unseeded);
        for (seed, expected) in [
            (0, unseeded),
            (42, [71876166, 708592740, 1483128881]),
            (2147483647, [1065668062, 2142264300, 1066566375]),
            (2147483648, [1336741213, 1210407648, 1447044896]),
            (2147483649, [1081815585, 5219348, 1080917272]),
            (4294967295, [254925627, 1205188300, 366127624]),
        ] {
            let mut random = Random::default();
            random.seed(seed);
            assert_eq!(first_three(random), expected, "seed {seed}");
        }
    }
}
