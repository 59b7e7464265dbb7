# METABEGIN
# X-Env-Layer-Name: ldwbox
# X-Env-Layer-Category: app
# X-Env-Layer-Desc: The lane departure warning test box. build-image fills in the packages and the release.
# X-Env-Layer-Version: 1.0.0
# X-Env-Layer-Requires: ldwbox-base,rpi-boot-firmware
# METAEND
---
mmdebstrap:
  packages: [PACKAGES]
  customize-hooks:
    - RELEASE/install --root "$1" --read-only
