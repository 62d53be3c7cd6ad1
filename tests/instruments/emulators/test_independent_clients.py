"""Other people's drivers against the emulators."""

import pytest
import serial

from tests.instruments.support import config_of, served


def test_pybk8500_drives_the_8500():
    bk = pytest.importorskip("pybk8500")
    with (
        served(config_of("bk8500")) as server,
        serial.serial_for_url(server.config.instruments["it"].port, timeout=30) as port,
    ):

        def ask(message):
            port.write(bytes(message))
            return bk.Parser().process_msg(port.read(26))

        def tell(*messages):
            for message in messages:
                assert ask(message).status == "Command was successful"

        tell(bk.RemoteOn(), bk.SetMaxCurrent(current=3), bk.SetRemoteSensingState(value=1))
        assert ask(bk.SetCCModeCurrent(current=4)).status == "Parameter incorrect"
        assert ask(bk.GetProductInfo()).model.startswith("8500")
        for mode, level, current_a in [
            ("CC", bk.SetCCModeCurrent(current=1.5), 1.5),
            ("CV", bk.SetCVModeVoltage(voltage=3.5), 1.0),
            ("CW", bk.SetCWModePower(power=6.8), 2.0),
            ("CR", bk.SetCRModeResistance(resistance=7.1), 0.5),
        ]:
            tell(bk.LoadOff(), bk.SetMode(mode=mode), level, bk.LoadOn())
            reading = ask(bk.ReadInput())
            assert (reading.voltage, reading.current) == pytest.approx(
                (3.6 - 0.1 * current_a, current_a), abs=0.02
            )
            assert reading.operation_register.output_state
            assert reading.operation_register.remote_sensing_mode
            assert ask(bk.ReadMode()).mode == mode
        assert reading.demand_register.constant_resistance
        tell(bk.LoadOff())
        assert server.rigs["A"].outputs_on == 0


def visa_adapter(server):
    adapters = pytest.importorskip("pymeasure.adapters")
    resource = server.config.instruments["it"].resource
    return adapters.VISAAdapter(
        resource, "@py", read_termination="\n", write_termination="\n", timeout=30_000
    )


def test_pymeasure_drives_the_keithley():
    keithley = pytest.importorskip("pymeasure.instruments.keithley")
    with served(config_of("keithley-2450")) as server:
        smu = keithley.Keithley2450(visa_adapter(server))
        assert "MODEL 2450" in smu.id
        smu.voltage_output_off_state = "HIMP"
        smu.apply_voltage(voltage_range=20, compliance_current=0.5)
        smu.measure_current()
        smu.source_voltage = 4.2
        smu.enable_source()
        assert smu.current == pytest.approx(0.5, abs=2e-3)
        smu.source_voltage = 3.58
        assert smu.current == pytest.approx(-0.2, abs=2e-3)
        smu.disable_source()
        assert (smu.source_mode, smu.voltage_output_off_state) == ("voltage", "HIMP")
        assert server.rigs["A"].current_a == 0
        assert server.emulator("it").errors == []
        smu.adapter.connection.close()
