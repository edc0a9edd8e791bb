//! The text form of LOC records (RFC 1876).

use std::fmt;

use super::Token;
use crate::text::decimal;

const EQUATOR: i64 = 1 << 31;
const DEGREE: i64 = 3_600_000;
/// Altitudes count centimetres from 100 km below the reference spheroid.
const GROUND: i64 = 10_000_000;
const AXES: [([u8; 2], i64); 2] = [(*b"NS", 90), (*b"EW", 180)];

/// Reads a decimal fraction in units of its last permitted place.
fn fixed(text: &[u8], places: usize) -> Option<i64> {
    let mut parts = text.splitn(2, |&byte| byte == b'.');
    let mut digits = parts.next()?.to_vec();
    let fraction = parts.next().unwrap_or_default();
    digits.extend(fraction);
    digits.resize(digits.len() + places.checked_sub(fraction.len())?, b'0');
    decimal(&digits).filter(|value| *value < 1 << 40)
}

fn centimetres(text: &[u8]) -> Option<i64> {
    fixed(text.strip_suffix(b"m").unwrap_or(text), 2)
}

pub fn parse(words: &[Token]) -> Option<Vec<u8>> {
    let mut words = words.iter().map(|word| word.text);
    let mut position = Vec::new();
    for (sides, limit) in AXES {
        let mut units = [(0, DEGREE, 181), (0, 60_000, 60), (3, 1, 60_000)].into_iter();
        let mut angle = 0;
        let side = loop {
            let word = words.next()?;
            if let Some(side) = sides.iter().position(|side| word.eq_ignore_ascii_case(&[*side])) {
                break side;
            }
            let (places, unit, bound) = units.next()?;
            angle += fixed(word, places).filter(|value| *value < bound)? * unit;
        };
        let angle = Some(angle).filter(|angle| *angle <= limit * DEGREE && units.len() < 3)?;
        position.push(EQUATOR + [angle, -angle][side]);
    }
    let altitude = words.next()?;
    position.push(match altitude.strip_prefix(b"-") {
        Some(depth) => GROUND - centimetres(depth)?,
        None => GROUND + centimetres(altitude)?,
    });
    let mut data = vec![0];
    for default in [100, 1_000_000, 1000] {
        let size = words.next().map_or(Some(default), centimetres).filter(|size| *size < 10i64.pow(10))?;
        let exponent = size.checked_ilog10().unwrap_or(0);
        data.push(((size / 10i64.pow(exponent)) << 4) as u8 | exponent as u8);
    }
    for value in position {
        data.extend(u32::try_from(value).ok()?.to_be_bytes());
    }
    words.next().is_none().then_some(data)
}

fn position(data: &[u8]) -> impl Iterator<Item = i64> {
    data[4..].as_chunks().0.iter().map(|bytes| i64::from(u32::from_be_bytes(*bytes)))
}

pub fn is_valid(data: &[u8]) -> bool {
    let size_fits = |size: &u8| *size == 0 || (matches!(size >> 4, 1..=9) && size & 15 <= 9);
    data.len() == 16
        && data[0] == 0
        && data[1..4].iter().all(size_fits)
        && position(data).zip(AXES).all(|(value, (_, limit))| (value - EQUATOR).abs() <= limit * DEGREE)
}

pub fn show(data: &[u8], out: &mut fmt::Formatter<'_>) -> fmt::Result {
    for (value, (sides, _)) in position(data).zip(AXES) {
        let (angle, side) = ((value - EQUATOR).abs(), sides[usize::from(value < EQUATOR)]);
        let (minutes, seconds) = (angle / 60_000 % 60, angle / 1000 % 60);
        write!(out, "{} {minutes} {seconds}.{:03} {} ", angle / DEGREE, angle % 1000, char::from(side))?;
    }
    let altitude = position(data).last().unwrap_or(GROUND) - GROUND;
    let sign = if altitude < 0 { "-" } else { "" };
    write!(out, "{sign}{}.{:02}m", altitude.abs() / 100, altitude.abs() % 100)?;
    data[1..4].iter().try_for_each(|size| {
        let size = i64::from(size >> 4) * 10i64.pow(u32::from(size & 15));
        write!(out, " {}.{:02}m", size / 100, size % 100)
    })
}
