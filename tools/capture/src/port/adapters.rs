//! The machine's serial ports, listed without opening them.

use serialport::SerialPortType;

use crate::error::error;
use crate::{Error, sys};

/// A serial port of this machine.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Adapter {
    /// What to open.
    pub path: String,
    /// `usb`, `pci`, `bluetooth` or `other`.
    pub bus: &'static str,
    /// The USB vendor and product ids.
    pub usb_id: Option<(u16, u16)>,
    /// Its maker and model, as it reports them.
    pub product: Option<String>,
    /// Its serial number.
    pub serial_number: Option<String>,
    /// Which port of an adapter that has several.
    interface: Option<u8>,
}

/// Finds an adapter again after it was unplugged, whatever name it comes back under.
#[derive(Clone, Debug)]
pub struct Identity {
    name: String,
    adapter: Option<Adapter>,
    /// The paths of its twins, which cannot be told from it by anything else.
    twins: Vec<String>,
}

impl Adapter {
    fn is_like(&self, other: &Self) -> bool {
        (self.usb_id, &self.serial_number, self.interface)
            == (other.usb_id, &other.serial_number, other.interface)
    }
}

impl Identity {
    /// That of the port which has this name now.
    pub fn of(name: &str) -> Self {
        // On Windows, asking the file system about a port would open it.
        let path = match cfg!(windows) {
            true => name.trim_start_matches(r"\\.\").trim_end_matches(':').to_uppercase().into(),
            false => std::fs::canonicalize(name).unwrap_or_else(|_| name.into()),
        };
        let (same, others): (Vec<_>, Vec<_>) = adapters()
            .unwrap_or_default()
            .into_iter()
            .partition(|it| path == std::path::Path::new(&it.path));
        let adapter = same.into_iter().find(|it| it.usb_id.is_some());
        let twins =
            others.into_iter().filter(|other| adapter.as_ref().is_some_and(|it| it.is_like(other)));
        Self { name: name.into(), twins: twins.map(|it| it.path).collect(), adapter }
    }

    /// What to open now. `None` while a USB adapter is away; any other port keeps its name.
    pub fn locate(&self) -> Option<String> {
        let Some(adapter) = &self.adapter else { return Some(self.name.clone()) };
        adapters()
            .ok()?
            .into_iter()
            .find(|it| it.is_like(adapter) && !self.twins.contains(&it.path))
            .map(|it| it.path)
    }
}

/// The machine's serial ports, USB adapters first.
pub fn adapters() -> Result<Vec<Adapter>, Error> {
    if !sys::can_list_ports() {
        return Err(error!("cannot list ports without /sys/class/tty; look in /dev for them"));
    }
    let ports =
        serialport::available_ports().map_err(|cause| error!("cannot list ports: {cause}"))?;
    let mut adapters: Vec<_> = ports.into_iter().map(describe).collect();
    drop_dial_in_twins(&mut adapters);
    adapters.sort_by_key(|it| (it.usb_id.is_none(), it.path.len(), it.path.clone()));
    Ok(adapters)
}

/// macOS has two names for each port. Opening the `tty.` one waits for a modem's carrier.
fn drop_dial_in_twins(adapters: &mut Vec<Adapter>) {
    let dial_in = adapters
        .iter()
        .filter_map(|it| Some(format!("/dev/tty.{}", it.path.strip_prefix("/dev/cu.")?)));
    let dial_in = Vec::from_iter(dial_in);
    adapters.retain(|adapter| !dial_in.contains(&adapter.path));
}

fn describe(port: serialport::SerialPortInfo) -> Adapter {
    let on = |bus| Adapter { path: port.port_name.clone(), bus, ..Adapter::default() };
    match &port.port_type {
        SerialPortType::UsbPort(usb) => {
            let words: Vec<_> =
                [&usb.manufacturer, &usb.product].into_iter().flatten().cloned().collect();
            Adapter {
                usb_id: Some((usb.vid, usb.pid)),
                product: (!words.is_empty()).then(|| words.join(" ")),
                serial_number: usb.serial_number.clone(),
                interface: usb.interface,
                ..on("usb")
            }
        }
        SerialPortType::PciPort => on("pci"),
        SerialPortType::BluetoothPort => on("bluetooth"),
        SerialPortType::Unknown => on("other"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_port_of_macos_is_listed_once_by_its_cu_name() {
        let paths =
            ["/dev/tty.usbserial-A1", "/dev/cu.usbserial-A1", "/dev/ttyUSB0", "/dev/tty.other"];
        let mut adapters =
            paths.map(|path| Adapter { path: path.into(), ..Adapter::default() }).to_vec();
        drop_dial_in_twins(&mut adapters);
        assert_eq!(Vec::from_iter(adapters.iter().map(|it| &it.path)), paths[1..]);
    }
}
