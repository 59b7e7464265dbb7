"""Loggers' files, written by each format's usual library or from its maker's description, never by ours.

A `Group` is channels on one time axis: the times, and each channel's unit and values by its name.
"""

import csv
import struct
from typing import NamedTuple

import numpy as np


class Group(NamedTuple):
    times: np.ndarray
    channels: dict


def held(groups):
    """One table at the fastest rate, as a logger with a single raster saves it."""
    times = max((group.times for group in groups), key=len)
    channels = {
        name: (unit, values[(np.searchsorted(group.times, times + 1e-6) - 1).clip(0)])
        for group in groups
        for name, (unit, values) in group.channels.items()
    }
    return Group(times, channels)


def write_csv(path, groups, time="Time (s)", sparse=False):
    """With `sparse`, a slower channel's cells are empty between its updates."""
    table = held(groups)
    columns = [[f"{t:.4f}" for t in table.times]]
    for group in groups:
        fresh = np.isin(table.times.round(6), group.times.round(6)) | (not sparse)
        columns += [
            [
                f"{value:.12g}" if new else ""
                for value, new in zip(table.channels[name][1], fresh, strict=True)
            ]
            for name in group.channels
        ]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([time, *(f"{n} ({unit})" if unit else n for n, (unit, _) in table.channels.items())])
        writer.writerows(zip(*columns, strict=True))


def write_lvm(path, groups):
    table = held(groups)
    count, units = len(table.channels), [unit for unit, _ in table.channels.values()]
    step = f"{table.times[1] - table.times[0]:.6f}"
    lines = ["LabVIEW Measurement\t", "Writer_Version\t2", "X_Columns\tNo", "***End_of_Header***\t", "\t"]
    lines += [f"Channels\t{count}", "\t".join(["Y_Unit_Label", *units]), "X0" + "\t0.0E+0" * count]
    lines += ["Delta_X" + f"\t{step}" * count, "***End_of_Header***"]
    lines += ["\t".join(["X_Value", *table.channels, "Comment"])]
    columns = np.column_stack([values for _, values in table.channels.values()])
    lines += ["".join(f"\t{value:.12g}" for value in row).replace(".", ",") for row in columns.tolist()]
    path.write_text("\r\n".join(lines) + "\r\n", encoding="cp1252")


def write_mdf(path, groups, start=None, version="4.10", compression=0):
    from asammdf import MDF, Signal

    with MDF(version=version) as mdf:
        for times, channels in groups:
            mdf.append([Signal(values, times, unit, name) for name, (unit, values) in channels.items()])
        if start:
            mdf.header.start_time = start
        mdf.save(path, overwrite=True, compression=compression).rename(path)


def write_tdms(path, groups, segments=3):
    from nptdms import ChannelObject, TdmsWriter

    with TdmsWriter(path) as writer:
        for segment in range(segments):
            objects = []
            for number, (times, channels) in enumerate(groups):
                timing = {
                    "wf_increment": (times[-1] - times[0]) / (len(times) - 1),
                    "wf_start_offset": times[0],
                }
                for name, (unit, values) in channels.items():
                    part = np.array_split(values, segments)[segment]
                    objects.append(
                        ChannelObject(f"Task {number}", name, part, {"unit_string": unit, **timing})
                    )
            writer.write_segment(objects)


def _structures(groups):
    return {
        f"task{number}": {"t": times, **{name: values for name, (_, values) in channels.items()}}
        for number, (times, channels) in enumerate(groups)
    }


def write_mat(path, groups):
    from scipy.io import savemat

    savemat(path, _structures(groups), appendmat=False, do_compression=True)


def write_mat73(path, groups):
    import hdf5storage

    hdf5storage.savemat(str(path), _structures(groups), appendmat=False, store_python_metadata=False)


def write_controldesk(path, groups, new=False):
    """dSPACE's export: time axes in X, and channels in Y that each name theirs."""
    import hdf5storage
    from scipy.io import savemat

    def structures(fields, rows):
        array = np.empty((1, len(rows)), [(field, "O") for field in fields])
        array[0] = rows
        return array

    axes = [(f"Task {number}", times, "s") for number, (times, _) in enumerate(groups)]
    signals = [
        (name, values, unit, float(number))
        for number, group in enumerate(groups, 1)
        for name, (unit, values) in group.channels.items()
    ]
    fields = ["Name", "Data", "Unit"]
    whole = {"rec1": {"X": structures(fields, axes), "Y": structures([*fields, "XIndex"], signals)}}
    if new:
        hdf5storage.savemat(str(path), whole, appendmat=False, store_python_metadata=False)
    else:
        savemat(path, whole, appendmat=False)


def vbo_text(clock_s, columns, created="15/06/2026 @ 23:59"):
    """`columns` has each one's title in [header], its format and its values, by its short name."""
    lines = [f"File created on {created}", "", "[header]", "time", *(title for title, *_ in columns.values())]
    lines += ["", "[column names]", " ".join(["time", *columns]), "", "[data]"]
    for row, time_s in enumerate(np.round(clock_s, 3) % 86_400):
        clock = f"{time_s // 3600:02.0f}{time_s // 60 % 60:02.0f}{time_s % 60:06.3f}"
        lines.append(
            " ".join([clock, *(format(values[row], form) for _, form, values in columns.values())]) + " "
        )
    return "\r\n".join(lines) + "\r\n"


def write_pcap(path, datagrams, kind="pcap"):
    """Datagrams are a sender's last address byte and a payload."""
    import dpkt

    with path.open("wb") as file:
        module, link = dpkt.pcapng if kind == "pcapng" else dpkt.pcap, 113 if kind == "cooked" else 1
        writer = module.Writer(file, linktype=link)
        for number, (host, payload) in enumerate(datagrams):
            udp = dpkt.udp.UDP(sport=3000, dport=3000, ulen=8 + len(payload), data=payload)
            ip = dpkt.ip.IP(src=bytes([127, 0, 0, host]), dst=b"\x7f\xff\xff\xff", p=17, data=udp)
            frame = bytes(dpkt.sll.SLL(data=ip) if kind == "cooked" else dpkt.ethernet.Ethernet(data=ip))
            writer.writepkt(
                frame[:12] + b"\x81\0\0\5" + frame[12:] if kind == "vlan" else frame, number / 100
            )


def _crc_of_byte(byte):
    crc = byte << 24
    for _ in range(8):
        crc = (crc << 1 ^ (0x04C11DB7 if crc >> 31 else 0)) & 0xFFFFFFFF
    return crc


_CRC = [_crc_of_byte(byte) for byte in range(256)]


def xcom_bytes(streams):
    """Streams are a kind such as "NCom" and its packets. Their pages take turns, as in RFC 3533."""
    pages = []
    for serial, (kind, packets) in enumerate(streams):
        batches = [[f"[OxTS-{kind}]headers=1\n".encode()], [b"{OxTS-Grouping}Grouping=0\n"]]
        batches += [[bytes(8) + one for one in packets[at : at + 20]] for at in range(0, len(packets), 20)]
        for number, batch in enumerate(batches):
            head = struct.pack("<4sBBqIIIB", b"OggS", 0, 0 if number else 2, 0, serial, number, 0, len(batch))
            page, crc = head + bytes(map(len, batch)) + b"".join(batch), 0
            for byte in page:
                crc = (crc << 8 & 0xFFFFFFFF) ^ _CRC[crc >> 24 ^ byte]
            pages.append((number, page[:22] + struct.pack("<I", crc) + page[26:]))
    return b"".join(page for _, page in sorted(pages, key=lambda page: page[0]))
