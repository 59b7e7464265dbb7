# shellcheck shell=bash disable=SC2154 # work and root are the caller's
# Shared by the trials that boot: an emulated arm64 machine with Debian's kernel, in which guest-checks
# runs. It has no network card, so nothing that it sends leaves it.

extras=$cache/extras

add_kernel_and_checks() {
    bootstrap extras extract linux-image-arm64,busybox-static,iproute2,curl
    cp -an "$extras/usr/." "$root/usr" || true # some versions of cp fail when they skip a file
    kernel=$(ls "$extras/usr/lib/modules")
    depmod --basedir "$root" "$kernel"
    install -D "$trials/guest-checks" "$root/usr/local/sbin/guest-checks"
    cat >"$root/etc/systemd/system/trial.service" <<'UNIT'
[Service]
ExecStart=/usr/local/sbin/guest-checks
StandardOutput=tty
TTYPath=/dev/console
UNIT
    # As rpi-image-gen writes it, asking for a writable root and boot partition.
    printf '%s\n' '/dev/nvme0n1p2 / ext4 rw,relatime 0 1' \
        '/dev/nvme0n1p1 /boot/firmware vfat defaults,rw,noatime 0 2' >"$root/etc/fstab"
}

make_initrd() {
    mkdir -p "$work/initrd"/{dev,root}
    cp "$extras/usr/bin/busybox" "$work/initrd/"
    {
        echo '#!/busybox sh'
        modprobe --dirname "$root" --set-version "$kernel" --show-depends --all nvme crc32c_generic ext4 |
            awk '$1 == "insmod" && !seen[$2]++ { print $2 }' | while read -r module; do
            xz --decompress --stdout "$module" >"$work/initrd/$(basename "$module" .xz)"
            echo "/busybox insmod /$(basename "$module" .xz)"
        done
        echo '/busybox mount -t devtmpfs dev /dev'
        echo 'until /busybox mount -t ext4 -o ro /dev/nvme0n1p2 /root; do /busybox sleep 1; done'
        echo 'exec /busybox switch_root /root /usr/lib/systemd/systemd'
    } >"$work/initrd/init"
    chmod +x "$work/initrd/init"
    (cd "$work/initrd" && find . | cpio --quiet --create --format newc) >"$work/initrd.cpio"
}

make_card() {
    rm -f "$work"/*.img
    truncate --size 4G "$work/card.img"
    printf '8MiB,256MiB,c\n264MiB,2048MiB,83\n' | sfdisk --quiet "$work/card.img"
    mkfs.vfat -F 32 -s 4 --offset 16384 "$work/card.img" $((256 * 1024)) >/dev/null 2>&1
    mkfs.ext4 -q -F -d "$root" -E offset=$((264 << 20)) "$work/card.img" 2048M
}

# boot STAGE KERNEL_WORDS [QEMU OPTION...]
boot() {
    # Emulation is slow, so systemd is given longer than usual to find the devices.
    timeout 3600 qemu-system-aarch64 -machine virt -cpu cortex-a72 -m 2G -nic none -no-reboot \
        -display none -monitor none -serial stdio \
        -kernel "$extras/boot/vmlinuz-$kernel" -initrd "$work/initrd.cpio" \
        -append "ro net.ifnames=0 quiet systemd.show_status=no systemd.wants=trial.service trial=$1 \
            systemd.mask=serial-getty@ttyAMA0.service systemd.default_device_timeout_sec=600 \
            systemd.default_timeout_start_sec=600 $2" \
        -drive "if=none,id=card,format=raw,file=$work/card.img" -device nvme,drive=card,serial=card \
        "${@:3}" </dev/null | tee -a "$work/console.log"
}

none_failed() {
    local passed failed
    passed=$(grep -c '^ok ' "$work/console.log" || true)
    failed=$(grep -c '^FAILED ' "$work/console.log" || true)
    echo "$passed passed, $failed failed"
    ((failed == 0))
}
