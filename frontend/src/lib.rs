//! The MX front end of mxc.
