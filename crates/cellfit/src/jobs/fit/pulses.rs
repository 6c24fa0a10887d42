//! `pulses.csv`: a row for each pulse of the campaign.

use cellfit_fit::characterize::Campaign;
use cellfit_fit::pulses::{PulseRecord, TIMES_S};

use crate::Frame;

pub fn frame(campaign: &Campaign, cuts: &[PulseRecord]) -> Frame<'static> {
    let head =
        ["file", "start_s", "duration_s", "current_a", "soc", "temperature_c", "rest_voltage_v"];
    let mut headers = head.map(String::from).to_vec();
    headers.extend(TIMES_S.map(|after_s| format!("r_{after_s}s_ohm")));
    headers.push("rms_error_v".into());
    headers.extend(TIMES_S.map(|after_s| format!("model_r_{after_s}s_ohm")));
    headers.extend(["pulse", "fitted"].map(String::from));
    let mut frame = Frame::empty("pulses", &headers);
    for (record, cut) in campaign.records.iter().zip(cuts) {
        for pulse in &cut.pulses {
            let ([r_1s, r_10s, r_30s], [model_1s, model_10s, model_30s]) =
                (pulse.r_ohm, pulse.model_r_ohm);
            frame.row(&[
                &record.name,
                &pulse.start_s,
                &pulse.duration_s,
                &pulse.current_a,
                &pulse.soc,
                &pulse.temperature_c,
                &pulse.rest_voltage_v,
                &r_1s,
                &r_10s,
                &r_30s,
                &pulse.rms_error_v,
                &model_1s,
                &model_10s,
                &model_30s,
                &pulse.number,
                &pulse.fitted,
            ]);
        }
    }
    frame
}
