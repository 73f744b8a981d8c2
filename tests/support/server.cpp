#include "support/server.h"

#include <sys/xattr.h>

#include <csignal>
#include <cstdlib>
#include <stdexcept>

namespace cifsfuse::test {
namespace {

constexpr const char* samba_defaults = R"(
netbios name = SAMBA
bind interfaces only = yes
server min protocol = NT1
server max protocol = NT1
unix extensions = no
load printers = no
disable spoolss = yes
printcap name = /dev/null
multicast dns register = no
)";

constexpr const char* impacket_program = R"(
import sys
from impacket import ntlm, smbserver
address, port, share, folder, user, password, smb2 = sys.argv[1:]
server = smbserver.SimpleSMBServer(address, int(port))
server.addShare(share.upper(), folder)
server.addCredential(user, 0, ntlm.compute_lmhash(password).hex(), ntlm.compute_nthash(password).hex())
server.setSMB2Support(smb2 == "yes")
server.start()
)";

// Samba keeps DOS attributes in extended attributes, which tmpfs has only from Linux 6.6.
std::string attribute_store(const Folder& home) {
    const bool native = ::setxattr(home.path.c_str(), "user.probe", "", 0, 0) == 0;
    return native ? "" : "vfs objects = xattr_tdb\n";
}

}  // namespace

std::unique_ptr<Process> Server::launch(const Command& command) const {
    auto daemon = std::make_unique<Process>(command);
    const bool settled = eventually([&] { return connect_to(endpoint_) || daemon->wait(0ms); });
    if (!settled || daemon->wait(0ms)) {
        throw std::runtime_error(command[0] + " did not start:\n" + daemon->output());
    }
    return daemon;
}

Samba::Samba(const SambaSettings& settings) : Server(settings.endpoint), prefix_(settings.prefix) {
    std::string text = std::string("[global]") + samba_defaults + attribute_store(home_);
    for (const char* place :
         {"private dir", "lock directory", "state directory", "cache directory", "pid directory"}) {
        text += place + (" = " + home_.path + '\n');
    }
    text += "ncalrpc dir = " + home_ / "rpc" + "\nlog file = " + home_ / "log" + '\n';
    text += "interfaces = " + endpoint().address + "/8\n";
    text += "smb ports = " + std::to_string(endpoint().port) + '\n' + settings.global + '\n';
    text += std::string("[") + share_name + "]\npath = " + disk().path + "\nread only = no\n";
    write_file(configuration(), text + settings.share + '\n');
    set_password(user_password);
    start();
}

void Samba::start() {
    Command command{"smbd", "--foreground", "--no-process-group", "-s", configuration()};
    command.insert(command.begin(), prefix_.begin(), prefix_.end());
    daemon_ = launch(command);
}

void Samba::stop() {
    daemon_.reset();
    // The RPC helpers that smbd starts on demand leave its process group.
    const std::string helper = home_ / "samba-dcerpcd.pid";
    if (File file(helper, O_RDONLY | O_CREAT); const int id = std::atoi(file.contents().c_str())) {
        ::kill(-id, SIGKILL);
    }
    ::unlink(helper.c_str());
    ::unlink((home_ / "smbd.pid").c_str());
}

void Samba::set_password(const std::string& password) const {
    write_file(home_ / "password", password + '\n' + password + '\n');
    shell(home_, std::string("smbpasswd -c smb.conf -s -a ") + user_name + " < password").check();
}

std::string Samba::log() const {
    return read_file(home_ / "log");
}

Outcome Samba::smbclient(const std::string& commands) const {
    return run({"env", "-C", client_folder_.path, "smbclient", "-s", "/dev/null",
                "//" + endpoint().address + '/' + share_name, "-p", std::to_string(endpoint().port),
                "-U", std::string(user_name) + '%' + user_password, "--use-kerberos=off",
                "--option=client min protocol=NT1", "-c", commands});
}

void Samba::put(const std::string& name, std::string_view data) const {
    write_file(client_folder_ / "transfer", data);
    smbclient("put transfer \"" + name + '"').check();
}

std::string Samba::get(const std::string& name) const {
    smbclient("get \"" + name + "\" transfer").check();
    return read_file(client_folder_ / "transfer");
}

Impacket::Impacket(Endpoint endpoint, Smb2 smb2)
    : Server(std::move(endpoint)),
      daemon_(launch({"/usr/bin/python3", "-c", impacket_program, this->endpoint().address,
                      std::to_string(this->endpoint().port), share_name, disk().path, user_name,
                      user_password, smb2 == Smb2::yes ? "yes" : "no"})) {}

}  // namespace cifsfuse::test
