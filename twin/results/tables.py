"""The tables of a run: their columns and types. docs/results.md says what they mean."""

import polars as pl

_STEP = {"step": pl.Int32, "cycle": pl.Int32, "time_s": pl.Float64, "cell": pl.Int32}

SCHEMAS: dict[str, pl.Schema] = {
    "vehicles": pl.Schema(
        {
            "step": pl.Int32,
            "time_s": pl.Float64,
            "vehicle": pl.String,
            "x_m": pl.Float64,
            "y_m": pl.Float64,
            "vx_mps": pl.Float64,
            "vy_mps": pl.Float64,
            "role": pl.String,
            "peer": pl.String,
            "cell": pl.Int32,
            "z_m": pl.Float64,
            "channel": pl.Int32,
            "asking_cycles": pl.Int32,
        }
    ),
    "allocations": pl.Schema(
        {
            **_STEP,
            "subframe": pl.Int32,
            "subchannel": pl.Int32,
            "band": pl.String,
            "channel": pl.Int32,
            "vehicle": pl.String,
            "receiver": pl.String,
            "kind": pl.String,
            "sinr_db": pl.Float32,
            "active": pl.Boolean,
            "radius_m": pl.Float32,
            "planned_sinr_db": pl.Float32,
            "mcs": pl.Int32,
            "bytes": pl.Int32,
            "tx_power_dbm": pl.Float32,
            "packet": pl.Int64,
            "transmission": pl.Int32,
        }
    ),
    "cycles": pl.Schema(
        {
            **_STEP,
            "unlicensed_subframes": pl.Int32,
            "users": pl.Int32,
            "active": pl.Int32,
            "active_unlicensed": pl.Int32,
            "served_users": pl.Int32,
            "penalty_area_m2": pl.Float64,
            "union_area_m2": pl.Float64,
            "objective": pl.Float64,
            "rounds": pl.Int32,
            "proposals": pl.Int64,
            "planned_active": pl.Int32,
            "asking_users": pl.Int32,
        }
    ),
    "duty_cycles": pl.Schema(
        {
            "start_s": pl.Float64,
            "cell": pl.Int32,
            "channel": pl.Int32,
            "sensed_dbm": pl.Float64,
            "idle": pl.Boolean,
            "wait_us": pl.Int32,
            "cellular_ms": pl.Int32,
            "vanet_ms": pl.Int32,
            "step": pl.Int32,
        }
    ),
    "packets": pl.Schema(
        {
            "step": pl.Int32,
            "time_s": pl.Float64,
            "technology": pl.String,
            "vehicle": pl.String,
            "receiver": pl.String,
            "generated_s": pl.Float64,
            "size_bytes": pl.Int32,
            "outcome": pl.String,
            "latency_ms": pl.Float32,
            "distance_m": pl.Float32,
            "attempts": pl.Int32,
            "receivers": pl.Int32,
            "received": pl.Int32,
            "packet": pl.Int64,
            "x_m": pl.Float32,
            "y_m": pl.Float32,
            "channel": pl.Int32,
            "access_delay_ms": pl.Float32,
        }
    ),
    "receptions": pl.Schema(
        {
            "step": pl.Int32,
            "time_s": pl.Float64,
            "packet": pl.Int64,
            "technology": pl.String,
            "vehicle": pl.String,
            "receiver": pl.String,
            "distance_m": pl.Float32,
            "sinr_db": pl.Float32,
            "outcome": pl.String,
            "interferer": pl.String,
        }
    ),
    "sidelink": pl.Schema(
        {
            "step": pl.Int32,
            "time_s": pl.Float64,
            "vehicle": pl.String,
            "slot": pl.Int64,
            "subchannel": pl.Int32,
            "subchannels": pl.Int32,
            "copy": pl.Int32,
            "is_new": pl.Boolean,
            "receivers": pl.Int32,
            "collided": pl.Int32,
            "near_collided": pl.Int32,
        }
    ),
    "users": pl.Schema(
        {
            "step": pl.Int32,
            "vehicle": pl.String,
            "technology": pl.String,
            "present_s": pl.Float64,
            "generated": pl.Int64,
            "delivered": pl.Int64,
            "lost": pl.Int64,
            "queued": pl.Int64,
            "throughput_kbps": pl.Float64,
            "mean_latency_ms": pl.Float64,
            "active_pairs": pl.Int64,
            "longest_wait_ms": pl.Float64,
        }
    ),
}

# What an application records.
RECORDED = pl.Schema(
    {"time_s": pl.Float64, "vehicle": pl.String, "figure": pl.String, "value": pl.Float64}
)
