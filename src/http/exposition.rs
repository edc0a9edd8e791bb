//! Gathers figures into Prometheus's text format.

use prometheus::proto::{Bucket, Counter, Gauge, Histogram, LabelPair, Metric, MetricFamily, MetricType};

#[derive(Default)]
pub struct Exposition(Vec<MetricFamily>);

fn labelled<const N: usize>(names: [&str; N], values: [impl ToString; N]) -> Metric {
    let pair = |(name, value): (&str, String)| {
        let mut pair = LabelPair::default();
        pair.set_name(name.to_owned());
        pair.set_value(value);
        pair
    };
    Metric::from_label(names.into_iter().zip(values.map(|value| value.to_string())).map(pair).collect())
}

impl Exposition {
    fn family(&mut self, name: &str, help: &str, kind: MetricType, metrics: Vec<Metric>) {
        let mut family = MetricFamily::default();
        family.set_name(format!("enumd_{name}"));
        family.set_help(help.to_owned());
        family.set_field_type(kind);
        family.set_metric(metrics);
        self.0.extend(Some(family).filter(|family| !family.get_metric().is_empty()));
    }

    pub fn counters<const N: usize>(
        &mut self,
        name: &str,
        help: &str,
        labels: [&str; N],
        series: impl IntoIterator<Item = ([impl ToString; N], u64)>,
    ) {
        let metric = |(values, count)| {
            let (mut metric, mut counter) = (labelled(labels, values), Counter::default());
            counter.set_value(count as f64);
            metric.set_counter(counter);
            metric
        };
        self.family(name, help, MetricType::COUNTER, series.into_iter().map(metric).collect());
    }

    pub fn counter(&mut self, name: &str, help: &str, count: u64) {
        self.counters(name, help, [], [([""; 0], count)]);
    }

    pub fn gauges<const N: usize>(
        &mut self,
        name: &str,
        help: &str,
        labels: [&str; N],
        series: impl IntoIterator<Item = ([impl ToString; N], f64)>,
    ) {
        let metric = |(values, value)| {
            let (mut metric, mut gauge) = (labelled(labels, values), Gauge::default());
            gauge.set_value(value);
            metric.set_gauge(gauge);
            metric
        };
        self.family(name, help, MetricType::GAUGE, series.into_iter().map(metric).collect());
    }

    pub fn gauge(&mut self, name: &str, help: &str, value: f64) {
        self.gauges(name, help, [], [([""; 0], value)]);
    }

    /// `counts` has one more than `bounds`, for what lies beyond them.
    pub fn histogram(&mut self, name: &str, help: &str, bounds: &[f64], counts: &[u64], sum: f64) {
        let (mut metric, mut histogram) = (Metric::default(), Histogram::default());
        let bucket = |(at, bound): (usize, &f64)| {
            let mut bucket = Bucket::default();
            bucket.set_upper_bound(*bound);
            bucket.set_cumulative_count(counts[..=at].iter().sum());
            bucket
        };
        histogram.set_bucket(bounds.iter().enumerate().map(bucket).collect());
        histogram.set_sample_count(counts.iter().sum());
        histogram.set_sample_sum(sum);
        metric.set_histogram(histogram);
        self.family(name, help, MetricType::HISTOGRAM, vec![metric]);
    }

    pub fn text(&self) -> prometheus::Result<String> {
        prometheus::TextEncoder::new().encode_to_string(&self.0)
    }
}
