device:
  layer: rpi4
  hostname: ldwbox

# The data partition is not in the image: the first boot makes it from the rest of the card.
# It is found again after flashing only while these sizes stay the same.
image:
  layer: image-rpios
  name: ldwbox
  boot_part_size: 512M
  root_part_size: 3G

# The bootloader's updater needs to write to the boot partition, which is read-only.
rpisec:
  eepromupd: n

layer:
  base: ldwbox-base
  app: ldwbox
