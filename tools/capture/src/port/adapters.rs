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
}

/// The machine's serial ports, USB adapters first.
pub fn adapters() -> Result<Vec<Adapter>, Error> {
    if !sys::can_list_ports() {
        return Err(error!("cannot list ports without /sys/class/tty; look in /dev for them"));
    }
    let ports =
        serialport::available_ports().map_err(|cause| error!("cannot list ports: {cause}"))?;
    let mut adapters: Vec<_> = ports.into_iter().map(describe).collect();
    adapters.sort_by_key(|it| (it.usb_id.is_none(), it.path.len(), it.path.clone()));
    Ok(adapters)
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
                ..on("usb")
            }
        }
        SerialPortType::PciPort => on("pci"),
        SerialPortType::BluetoothPort => on("bluetooth"),
        SerialPortType::Unknown => on("other"),
    }
}
