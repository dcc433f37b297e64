"""The ways in which an LDS8161 or LDS8141 can be faulty."""

from hil.twin.part import Defect

_DAC, _DUTY = ("current_dac",), ("pwm_log_table",)
_FLAGS = ("open_flag", "short_flag")

DEFECTS = {
    "dac_bit_stuck_low": Defect("One bit of one bank's DAC is always 0.", _DAC),
    "dac_bit_stuck_high": Defect("One bit of one bank's DAC is always 1.", _DAC),
    "dac_code_missing": Defect("One code of one bank gives the current of the code below.", _DAC),
    "dac_top_bit_weak": Defect("One bank's top DAC bit is 10 % light.", ("current_accuracy", *_DAC)),
    "banks_swapped": Defect("Banks A and B have each other's current register.", _DAC),
    "weak_channel": Defect("One channel gives 8 % too little.", ("channel_match", "current_accuracy")),
    "high_dropout": Defect("One channel needs twice the headroom.", ("dropout",)),
    "soft_source": Defect(
        "One channel's current follows its headroom five times as much.", ("load_regulation",)
    ),
    "reference_follows_supply": Defect("The current follows VIN four times as much.", ("line_regulation",)),
    "short_current_unlimited": Defect("One channel passes 0.6 A into a short.", ("full_load",)),
    "enables_swapped": Defect("The channels of one bank have each other's enable bit.", ("channel_enable",)),
    "enable_stuck_on": Defect("One channel ignores its enable bit.", ("channel_enable",)),
    "channel_dead": Defect("One channel never turns on.", ("channel_enable",)),
    "dimming_entry_wrong": Defect("One dimming code gives the duty of the code below.", _DUTY),
    "dimming_one_count_off": Defect("One dimming code's duty is wrong by one 4096th.", _DUTY),
    "dimming_linear": Defect("The duty is linear in the code.", _DUTY),
    "dimming_eight_bits": Defect("The duty's four lowest bits are lost.", _DUTY),
    "dimming_misses_channel": Defect("One channel is fully on at every duty above zero.", _DUTY),
    "pwm_clock_halved": Defect("The PWM runs at half its frequency.", ("pwm_frequency",)),
    "runt_pulses": Defect("Low duties come as pulses shorter than one slot.", ("min_on_time",)),
    "open_flag_dead": Defect("One channel is never flagged as open.", ("open_flag",)),
    "open_flag_on_neighbour": Defect("One channel's open sets its neighbour's bit.", ("open_flag",)),
    "short_flag_dead": Defect("One channel is never flagged as shorted.", ("short_flag",)),
    "short_flag_on_neighbour": Defect("One channel's short sets its neighbour's bit.", ("short_flag",)),
    "no_start_up_diagnostics": Defect("Faults are not looked for at start-up.", _FLAGS),
    "diagnostics_request_ignored": Defect("Faults are not looked for on request.", _FLAGS),
    "short_not_disabled": Defect("One channel stays on when found shorted.", ("short_flag",)),
    "short_not_restored": Defect("A shorted channel stays off until a reset.", ("short_flag",)),
    "led_otp_dead": Defect("A hot LED is never shut down.", ("led_otp",)),
    "led_otp_misses_channel": Defect("One channel runs on after an LED shutdown.", ("led_otp",)),
    "led_otp_flag_dead": Defect("An LED shutdown does not set its flag.", ("led_otp",)),
    "led_otp_flag_not_sticky": Defect("Enabling the channels clears the LED shutdown flag.", ("led_otp",)),
    "led_otp_code_ignored": Defect("The LED shutdown is at 105 °C whatever 4Ah holds.", ("led_otp",)),
    "otp_dead": Defect("There is no die shutdown.", ("otp_threshold",)),
    "no_otp_hysteresis": Defect(
        "The part restarts just below its shutdown temperature.", ("otp_hysteresis",)
    ),
    "otp_restarts_itself": Defect("The part wakes from a die shutdown unasked.", ("otp_hysteresis",)),
    "lut_entry_ignored": Defect("One de-rating entry, from 30 to 100 °C, counts as zero.", ("derating_lut",)),
    "lut_nibbles_swapped": Defect("Each table register's two entries are swapped.", ("derating_lut",)),
    "derating_always_on": Defect("De-rating cannot be disabled.", ("derating_lut",)),
    "scale_2x_ignored": Defect("The 2× bit doubles nothing.", ("derating_2x",)),
    "breakpoint_ignored": Defect(
        "The 2× bit doubles the entries below the breakpoint too.", ("derating_2x",)
    ),
    "breakpoint_one_late": Defect("Doubling starts 5 °C above the breakpoint.", ("derating_2x",)),
    "offset_bit_dead": Defect("One bit of the temperature offset does nothing.", ("derating_offset",)),
    "offset_ignored": Defect("The temperature offset does nothing.", ("derating_offset",)),
    "offset_inverted": Defect("The temperature offset has the wrong sign.", ("derating_offset",)),
    "calibration_bit_sticks": Defect("The calibration request never clears.", ("calibration",)),
    "calibration_ineffective": Defect("Sensing is no better after calibration.", ("calibration", "led_otp")),
    "soft_start_dead": Defect("The LEDs never ramp.", ("soft_start",)),
    "soft_start_stuck_on": Defect("Soft start cannot be disabled.", ("soft_start",)),
    "standby_leaves_leds_on": Defect("The LEDs run on in standby.", ("standby_current", "standby_retention")),
    "standby_loses_register": Defect("Standby resets one register.", ("standby_retention",)),
    "shutdown_keeps_registers": Defect("Registers outlive a shutdown by EN.", ("shutdown_reset",)),
    "supply_leak": Defect("A leak takes 0.5 mA more from VIN.", ("shutdown_current", "quiescent_current")),
    "en_stuck_high": Defect("EN always reads high.", ("en_levels", "shutdown_current")),
    "soft_reset_ignored": Defect("The software reset does nothing.", ("soft_reset",)),
    "soft_reset_misses_register": Defect("One register outlives the software reset.", ("soft_reset",)),
    "wrong_default": Defect("One register resets with its lowest bit inverted.", ("register_defaults",)),
    "register_bit_stuck": Defect("One bit of one register is always 0.", ("register_access",)),
    "register_aliased": Defect("A write to one register lands in another too.", ("register_access",)),
    "slow_start_up": Defect("The bus answers only 12 ms after EN rises.", ("wake_time",)),
    "slow_bus": Defect("Transfers above 300 kHz are lost.", ("bus_timing",)),
    "sadd_ignored": Defect("The address is 11h on either strap.", ("i2c_address",)),
    "answers_both_addresses": Defect("The part answers at 11h and at 55h.", ("i2c_address",)),
    "no_auto_increment": Defect("Every data byte goes to the first register.", ("i2c_auto_increment",)),
}
