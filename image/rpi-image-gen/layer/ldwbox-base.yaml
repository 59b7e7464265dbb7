# METABEGIN
# X-Env-Layer-Name: ldwbox-base
# X-Env-Layer-Category: suite
# X-Env-Layer-Desc: Trixie with NetworkManager, and no SSH, iwd or time service.
# X-Env-Layer-Version: 1.0.0
# X-Env-Layer-Requires: debian-trixie-arm64-multi,
#  rpi-debian-trixie,
#  rpi-essential-base,
#  rpi-misc-skel,
#  systemd-min,
#  wireless-regulatory,
#  network-manager
# METAEND
---
