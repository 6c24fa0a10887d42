//! Instruments' text exports.

use cellfit_ingest::Data;

use crate::fixtures::{Row, hms, sweep, table};
use crate::{assert_reads, spectra};

fn stamp(seconds: f64) -> String {
    format!("03/31/2024 {}", hms(36_000.0 + seconds))
}

fn state(row: Row) -> &'static str {
    ["R", "D", "C"][row.step as usize - 1]
}

/// Each format's name, and a file of the test that has a counter.
pub fn cyclers() -> Vec<(&'static str, String)> {
    let bitrode = |r @ Row { t, i, v, step, step_t, step_ah, .. }| {
        let mode = ["REST", "DCHG", "CHRG"][r.step as usize - 1];
        format!("No,{t},1,1,1,1,{step},{step_t},{i},{v},{:.1},{step_ah},0.00,{mode}, ,", i * v)
    };
    vec![
        (
            "BioLogic text",
            table(
                "EC-Lab ASCII FILE\nNb header lines : 8\n\nModulo Bat\nrec_type   Time   I\nlimit   0,5   2\nrange   Auto   Auto\n\
             mode\ttime/s\tcontrol/mA\tEwe/V\t<I>/mA\t(Q-Qo)/mA.h\tTemperature/\u{fffd}C\tx\t",
                |Row { t, i, v, ah, c, .. }| {
                    format!("1\t{t:E}\t5\t{v:E}\t{:E}\t{:E}\t{c}", i * 1e3, ah * 1e3)
                        .replace('.', ",")
                },
            ),
        ),
        (
            "Arbin",
            table(
                "Data Point,Date Time,Test Time (s),Current (A),Voltage (V),Charge Capacity (Ah),\
             Discharge Capacity (Ah),Aux_dT/dt_1 (C/s),Aux_Temperature_1 (C)",
                |Row { index, t, i, v, step_ah: q, c, .. }| {
                    format!(
                        "{index},\t{},{t},{i},{v},{},{},0.1,{c}",
                        stamp(t),
                        q.max(0.0),
                        -q.min(0.0)
                    )
                },
            ),
        ),
        (
            "Maccor",
            table(
                "Today's Date 04/04/2024\nRec#\tTestTime\tAmp-hr\tAmps\tVolts\tState\tDPt Time\tAux #1\t Units\tAux #2\t Units\n",
                |r @ Row { index, t, i, v, c, step_ah: q, .. }| {
                    format!(
                        "{index}\t{}\t{}\t{}\t{v}\t{}\t{}\t-2501.7\t C \t{c}\t C ",
                        t / 60.0,
                        q.abs(),
                        i.abs(),
                        state(r),
                        stamp(t)
                    )
                },
            ),
        ),
        (
            "Maccor",
            table(
                "Name:,cell\nRec,TestTime,Cap. [Ah],mAmps,Voltage [V],Md,DPT Time",
                |r @ Row { t, i, v, .. }| {
                    format!(
                        "1,  1d {}.00,{},{},{v},{},N/A",
                        hms(t),
                        r.step_ah.abs(),
                        i * 1e3,
                        state(r)
                    )
                },
            ),
        ),
        (
            "Neware",
            table(
                "DataPoint,Step Type,Time,Total Time,Current(?A),Voltage(mV),Capacity(mAh),CPU(℃),T1(℃)",
                |r @ Row { index, t, i, v, c, .. }| {
                    format!(
                        "{index},CC,{},{},{},{},{},40,{c}",
                        hms(r.step_t),
                        hms(t),
                        i * 1e6,
                        v * 1e3,
                        r.step_ah.abs() * 1e3
                    )
                },
            ),
        ),
        (
            "Neware",
            table(
                "Cycle Index,Chg. Cap.(Ah)\n,Step Index,Step Type,Step Time,End Voltage(V)\n\
             ,,DataPoint,Total Time,Current(A),Voltage(V),Capacity(Ah)\n1,0.1,0.2,00:30:00,7,1,1,1,Rest",
                |r @ Row { index, t, i, v, .. }| {
                    format!(",1,5,00:06:00,9,9\n,,{index},{},{i},{v},{}", hms(t), r.step_ah.abs())
                },
            ),
        ),
        (
            "Basytec",
            table(
                "~Resultfile from Basytec Battery Test System\n~\n~Time[h] t-Step[h] Command U[V] I[A] Ah[Ah] T1[°C]",
                |Row { t, i, v, ah, c, .. }| format!("{} 0 Pause {v} {i} {ah} {c}", t / 3600.0),
            ),
        ),
        (
            "Digatron",
            table(
                "\n\nMeasurement ID,7\nNominal Capacity, 3\n\n\0\nTime Stamp,Step,Status,Prog Time,Step Time,Voltage,Current,Temperature,Capacity,\n,,,,,[V],[A],[C],[Ah],",
                |Row { t, step_t, i, v, c, ah, .. }| {
                    format!(
                        "{},4,TABLE,{}.000,{},{v},{i},{c},{ah},",
                        stamp(t),
                        hms(t + 9e4),
                        hms(step_t)
                    )
                },
            ),
        ),
        (
            "Digatron",
            table(
                "Program Duration#s,Voltage#V,Current#mA,AhAccu#Ah",
                |Row { t, i, v, ah, .. }| format!("{t},{v},{},{ah}", i * 1e3),
            ),
        ),
        (
            "Novonix",
            table(
                "[Summary]\nNovonix HPC data file\n[Data]\nRun Time (h),Current (A),Potential (V),Capacity (Ah),Circuit Temperature (°C), Temperature (°C)",
                |r @ Row { t, i, v, ah, c, .. }| {
                    let restart = "[Summary]\nNovonix HPC data file\nCapacity (Ah): 3\n[Data]\nRun Time (h),Current (A)\n";
                    let t = if r.step == 3 { r.step_t } else { t };
                    format!(
                        "{}\"{},{i},{v},{ah},31,{c}\"",
                        if r.index == 9 { restart } else { "" },
                        t / 3600.0
                    )
                },
            ),
        ),
        (
            "Bitrode",
            table(
                "Exclude,Time(s),Cycle,Loop,Loop,Loop,Step,StepTime(s),Current(A),Voltage(V),Power(W),Capacity(Ah),Energy(Wh),Mode,Data,",
                bitrode,
            ),
        ),
        ("Bitrode", table("", bitrode)),
        (
            "Battery Data Format",
            table(
                "test_time_millisecond,voltage_volt,current_ampere,net_capacity_ah,temperature_t1_celsius",
                |Row { t, i, v, ah, c, .. }| format!("{},{v},{i},{ah},{c}", t * 1e3),
            ),
        ),
    ]
}

const DIGATRON_EIS: &str = "Measurement ID;7\nStatus;Prog Time;Voltage;Current;AhAccu;SetFreq;Zreal1;Zimg1;ActFreq;ChamberT;Temp45;\n\
                            ;;[V];[A];[Ah];[EIS];[EIS];[EIS];[EIS];[ChamberT];[C1];\nMSG;0:00:01;StartFreq: 0.1;;;;;;;;;\n";

/// Each format's name, and a file of the sweep.
pub fn potentiostats() -> Vec<(&'static str, String)> {
    let zplot = |[f, re, im]: [f64; 3]| format!("{f}, 0.01, 0, 2, {re}, {im}, 0, 0, 5");
    let zplot_names = "0,3,0,1,10000,0.1\n79\n\"  Freq(Hz)    Ampl     Bias   Time(Sec)   Z'(a)    Z''(b)    GD   Err   Range\"\n";
    let ivium = sweep("\0\0\u{7}\nMethod=Impedance\nprimary_data \n3 \n11 \n", |[f, re, im]| {
        format!("{re:E}  {im:E}\t{f:E} ")
    });
    let biologic = sweep("", |[f, re, im]| format!("{f}\t{re}\t{}\t9\t1\t3.7\t0", -im));
    vec![
        (
            "BioLogic text",
            format!(
                "freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\tRe(Zce)/Ohm\ttime/s\t<Ewe>/V\t<I>/mA\n0\t0\t0\t0\t0\t3.7\t0\n{biologic}{biologic}"
            ),
        ),
        (
            "Gamry",
            sweep(
                "EXPLAIN\nTAG\tEISPOT\nOCVCURVE\tTABLE\t1\n\tPt\tT\tVf\n\t#\ts\tV\n\t0\t1\t3,7\nZCURVE\tTABLE\n\tPt\tFreq\tZrealDrCor\tZreal\tZimag\n\t#\tHz\tohm\tohm\tohm\n",
                |[f, re, im]| format!("\t0\t{f}\t9\t{re}\t{im}").replace('.', ","),
            ) + "EXPERIMENTABORTED\tTOGGLE\tT\nFRACURVE\tTABLE\n\t0\t1\t2\t3\t4\n",
        ),
        (
            "ZPlot",
            sweep(
                "ZPLOT2 ASCII\n  Data Points:  56\n  Freq(Hz)\tAmpl\tBias\tTime(Sec)\tZ'(a)\tZ''(b)\tGD\tErr\tRange\nEnd Comments\n",
                |point| zplot(point).replace(", ", "\t"),
            ),
        ),
        ("ZPlot", sweep(&format!("\"ZPlotW Data File: Version 3.2c\"\n{zplot_names}"), zplot)),
        (
            "Autolab",
            sweep(&format!("\u{feff}\"Z60W Data File: Version 1.1\"\n\"\"\n{zplot_names}"), zplot),
        ),
        (
            "Autolab",
            sweep("Index;Frequency (Hz);Z' (Ω);-Z'' (Ω);Z (Ω);-Phase (°)\n", |[f, re, im]| {
                format!("1;{f};{re};{};1;1", -im)
            }),
        ),
        (
            "Autolab FRA",
            sweep("VERSION8.0\n 11\n 1\n", |[f, re, im]| {
                format!(" {f}\n {re}\n {}{}", -im, "\n 0.0".repeat(6))
            }) + "7\n8\n9\n",
        ),
        (
            "CH Instruments",
            sweep(
                "Feb. 20, 2024   15:55:08\nA.C. Impedance\n\nFreq/Hz, Z'/ohm, Z\"/ohm, Z/ohm, Phase/deg\n\n",
                |[f, re, im]| format!("{f:e}, {re:e}, {im:e}, 1, 1"),
            ),
        ),
        (
            "VersaStudio",
            sweep(
                "<Application>\nName=VersaStudio\n<Segment1>\nDefinition=Segment #, Frequency(Hz), Z Real, Z Imag, Z2 Real, Z2 Imag, 0\n",
                |[f, re, im]| format!("0,{f},{re},{im},0,0"),
            ) + "</Segment1>\n",
        ),
        (
            "Parstat",
            sweep(
                "Potential (V)\tCurrent (A)\tElapsed Time (s)\tFrequency (Hz)\tZre (ohms)\tZim (ohms)\t\n3.5\t-0.1\t10\t0\t0\t0\t\n",
                |[f, re, im]| format!("3.5\t0\t20\t{f}\t{re}\t{im}\t"),
            ),
        ),
        ("Ivium", ivium.repeat(2)),
        (
            "Digatron",
            sweep(DIGATRON_EIS, |[f, re, im]| {
                format!("EIS;0:01:00;4.1;0;-0.145;9;{};{};{f};25;26.5;", re * 1e3, im * 1e3)
            }),
        ),
        ("delimited text", sweep("", |[f, re, im]| format!("{f:e} {re:e} {im:e}"))),
        (
            "delimited text",
            sweep("f (kHz),|Z| (mΩ),-Phase (deg)\n", |[f, re, im]| {
                format!("{},{},{}", f / 1e3, re.hypot(im) * 1e3, -im.atan2(re).to_degrees())
            }),
        ),
    ]
}

#[test]
fn every_cycler_gives_the_same_test_with_its_counter() {
    for (format, text) in cyclers() {
        let reading = assert_reads(&text, &text);
        assert_eq!(reading.format, format);
        let Data::Series(series) = reading.data else { panic!("{text} is no series") };
        assert!(series.counter_ah().is_some(), "{text}");
        assert_eq!(
            series.temperature_c().is_some(),
            text.contains("25.5") || text.contains("25,5"),
            "{text}"
        );
    }
}

#[test]
fn every_potentiostat_gives_the_same_sweep() {
    for (format, text) in potentiostats() {
        let reading = assert_reads(&text, &text);
        assert_eq!(reading.format, format);
        let Data::Spectra(found) = reading.data else { panic!("{text} is no spectrum") };
        assert_eq!(found.len(), if ["Ivium", "BioLogic text"].contains(&format) { 2 } else { 1 });
    }
}

#[test]
fn a_spectrum_carries_its_conditions() {
    let (_, text) = potentiostats().into_iter().find(|(format, _)| *format == "Digatron").unwrap();
    let spectrum = &spectra(text, "").data[0];
    let conditions = [spectrum.temperature_c, spectrum.counter_ah, spectrum.voltage_v];
    assert_eq!(conditions, [Some(26.5), Some(-0.145), Some(4.1)]);
}

#[test]
fn a_gamry_discharge_is_a_series() {
    let header = "EXPLAIN\nTAG\tPWR800\nCURVE\tTABLE\t12\n\tPt\tT\tVf\tIm\n\t#\ts\tV vs. Ref.\tA";
    assert_reads("Gamry", table(header, |Row { t, i, v, .. }| format!("\t0\t{t}\t{v}\t{i}")));
}
