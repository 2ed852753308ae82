using System;
using System.IO;
using System.ServiceModel;
using System.ServiceModel.Channels;

// Written from the specification's two signatures alone, not from the gateway's WSDL.
[ServiceContract]
public interface ITPSP112 {
    [OperationContract] string GetAcces(string User, string Password);
    [OperationContract] bool SendData(string Token, string Event_CAP);
}

static class Client {
    static void Main(string[] args) {
        Binding binding = args[1] == "1.1"
            ? (Binding)new BasicHttpBinding()
            : new CustomBinding(new TextMessageEncodingBindingElement(), new HttpTransportBindingElement());
        var service = new ChannelFactory<ITPSP112>(binding, new EndpointAddress(args[0])).CreateChannel();
        var token = service.GetAcces(args[2], args[3]);
        Console.Write("[\"{0}\",{1},{2}]", service.GetAcces(args[2], "wrong"),
            service.SendData(token, File.ReadAllText(args[4])) ? "true" : "false",
            service.SendData(token, null) ? "true" : "false");
    }
}
