use std::ops::Range;

use super::*;

/// Allows this many checks.
struct CheckBudget(usize);

impl InterruptCheck for CheckBudget {
    fn may_continue(&mut self) -> bool {
        self.0.checked_sub(1).map(|left| self.0 = left).is_some()
    }
}

fn compiled(source: &[u8]) -> Pattern {
    let mut pattern = Pattern::default();
    pattern.compile(source).unwrap();
    pattern
}

type Outcome = Result<Option<(Range<usize>, Vec<Capture>)>, Error>;

fn search(pattern: &Pattern, subject: &[u8], checks: usize) -> Outcome {
    let mut matcher = Matcher::new(pattern, subject);
    let Some(whole) = matcher.find(0, false, &mut CheckBudget(checks))? else {
        return Ok(None);
    };
    let captures = (0..matcher.capture_count()).map(|index| matcher.capture(index, &whole));
    Ok(Some((whole.clone(), captures.collect::<Result<_, _>>()?)))
}

/// The same pattern, made to try every start and every length.
fn without_shortcuts(mut pattern: Pattern) -> Pattern {
    (pattern.first, pattern.first_scan, pattern.leading_run) = (ByteSet::ALL, Scan::Several, None);
    for item in &mut pattern.items {
        (item.follow, item.scan) = (ByteSet::ALL, Scan::Several);
        if let Op::Possessive { least } = item.op {
            item.op = Op::Longest { least };
        }
    }
    pattern
}

fn pick(state: &mut u64, pieces: &[&str], most: u64) -> Vec<u8> {
    let mut next = |limit: u64| {
        *state = state.wrapping_mul(6364136223846793005).wrapping_add(1);
        (*state >> 33) % limit
    };
    (0..next(most + 1))
        .flat_map(|_| pieces[next(pieces.len() as u64) as usize].bytes())
        .collect()
}

#[test]
fn shortcuts_change_no_result() {
    let pieces: Vec<_> = "a b . %a %d [ab] [^a] * * + - - ? ( ( ) ) () $ %1 %bab %f[a] %f[^b] % ["
        .split(' ')
        .collect();
    let (mut state, mut matches) = (1, 0);
    for _ in 0..20_000 {
        let source = pick(&mut state, &pieces, 7);
        let (quick, subject) = (
            compiled(&source),
            pick(&mut state, &["a", "b", "1", "aa"], 9),
        );
        let expected = search(&without_shortcuts(quick.clone()), &subject, 9);
        assert_eq!(
            search(&quick, &subject, 9),
            expected,
            "{} on {}",
            source.escape_ascii(),
            subject.escape_ascii()
        );
        matches += usize::from(matches!(expected, Ok(Some(_))));
    }
    assert!(matches > 4000);
}

#[test]
fn every_kind_of_slow_match_checks_for_an_interrupt() {
    let subject = b"a".repeat(20_000);
    for source in [
        "a*a*a*a*ab",
        "a.-.-.-ab",
        "aa*b",
        "a.-b",
        "%bab",
        "(a*)%1b",
        &("a?".repeat(60) + "ab"),
        &("a".repeat(999) + "b"),
    ] {
        assert_eq!(
            search(&compiled(source.as_bytes()), &subject, 10),
            Err(Error::Interrupted),
            "{source}"
        );
    }
}

#[test]
fn a_leading_repetition_fails_in_linear_time() {
    let subject = b"a".repeat(100_000);
    for source in ["(.-)\n", "%a+b", "(a*)b"] {
        assert_eq!(
            search(&compiled(source.as_bytes()), &subject, 10),
            Ok(None),
            "{source}"
        );
    }
}

#[test]
fn the_deepest_match_fits_a_small_stack() {
    let deep = || search(&compiled(&b".?".repeat(999)), &[0; 999], 99);
    let thread = std::thread::Builder::new()
        .stack_size(256 * 1024)
        .spawn(deep);
    assert_eq!(thread.unwrap().join().unwrap(), Err(Error::TooComplex));
}

#[test]
fn the_cache_tells_apart_patterns_of_one_hash() {
    let mut cache = Cache::default();
    let in_use = cache.insert(b"a", 7).unwrap();
    for source in [b"b", b"c"] {
        cache.insert(source, 7).unwrap();
    }
    assert!(cache.get(b"a", 7, 1).is_none());
    for (pattern, at) in [
        (in_use, 0),
        (cache.get(b"b", 7, 1).unwrap(), 1),
        (cache.get(b"c", 7, 1).unwrap(), 2),
    ] {
        assert_eq!(search(&pattern, b"abc", 0), Ok(Some((at..at + 1, vec![]))));
    }
}

#[test]
fn plain_search_survives_false_starts() {
    for false_starts in 0..10 {
        assert_eq!(
            find_plain(&[&b"a".repeat(false_starts)[..], b"aab"].concat(), b"aab"),
            Some(false_starts)
        );
        assert_eq!(find_plain(&b"a".repeat(false_starts), b"ab"), None);
    }
}

#[test]
fn a_pattern_that_fails_at_once_has_no_match_at_the_start() {
    let pieces = [
        "a", "b", "%-", "-", "?", "*", "+", ".", "%a", "%", "(", ")", "[", "]", "$", "^",
    ];
    let (mut state, mut failures) = (1, 0);
    for _ in 0..20_000 {
        let source = pick(&mut state, &pieces, 5);
        let subject = pick(&mut state, &["a", "b", "-", "^"], 4);
        if fails_at_once(&source, &subject) {
            let pattern = compiled(&source);
            let found = Matcher::new(&pattern, &subject).find(0, true, &mut CheckBudget(9));
            assert_eq!(found, Ok(None), "{}", source.escape_ascii());
            failures += 1;
        }
    }
    assert!(failures > 2000);
}

#[test]
fn the_cache_grows_only_for_patterns_that_come_back() {
    let misses_and_size = |numbers: &mut dyn Iterator<Item = u32>| {
        let (mut cache, mut misses) = (Cache::default(), 0);
        for (era, number) in (1..).zip(numbers) {
            let source = number.to_string().into_bytes();
            if cache.get(&source, number, era).is_none() {
                cache.insert(&source, number).unwrap();
                misses += 1;
            }
        }
        (misses, cache.size())
    };
    let (misses, grown) = misses_and_size(&mut (0..1000).cycle().take(20_000));
    assert!(misses < 4000, "{misses}");
    let (misses, size) = misses_and_size(&mut (0..20_000));
    assert!(misses == 20_000 && size < grown / 2, "{size} {grown}");
}
